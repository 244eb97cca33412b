"""What a command such as `size` or `prequalify` has found."""

from __future__ import annotations

import sys
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

from cosim.report.page import Page
from cosim.wording import as_sentence


class Findings:
    @property
    def answer(self) -> str:
        """In a few sentences, with which its page opens."""
        raise NotImplementedError

    def page(self) -> Page:
        page = self._page()
        warnings, notices = (list(map(as_sentence, texts)) for texts in (page.warnings, page.notices))
        return replace(page, answer=self.answer, warnings=warnings, notices=notices)

    def write_page(self, path: str | Path, force: bool = False) -> Path:
        return self.page().write(Path(path), force)

    def print_warnings(self, but: Collection[str] = ()) -> None:
        for warning in self.warnings:  # type: ignore[attr-defined]
            if warning not in but:
                print(f"warning: {as_sentence(warning)}", file=sys.stderr, flush=True)

    def _page(self) -> Page:
        """All of it but the answer."""
        raise NotImplementedError
