"""Progress of long work: a bar on a terminal, plain lines elsewhere. All of it goes to stderr."""

from __future__ import annotations

import sys
import time
from typing import Any, Self

_SECONDS_BETWEEN_LINES = 5.0


class Progress:
    """Use as a context manager. When not `shown`, only warnings are printed."""

    def __init__(self, label: str, total: float, *, shown: bool = True) -> None:
        self._label, self._total, self._shown = label, total, shown
        self._bar: Any = None
        self._began = self._last_line = time.monotonic()

    def __enter__(self) -> Self:
        if self._shown and sys.stderr.isatty():
            from rich import console, markup, progress

            self._bar = progress.Progress(console=console.Console(stderr=True), transient=True, redirect_stdout=False)
            self._task = self._bar.add_task(markup.escape(self._label), total=self._total)
            self._bar.start()
        elif self._shown:
            self._print(f"{self._label}: started")
        return self

    def __exit__(self, *exception: object) -> None:
        if self._bar:
            self._bar.stop()
            self._bar = None

    def update(self, done: float) -> None:
        now = time.monotonic()
        if self._bar:
            self._bar.update(self._task, completed=done)
        elif self._shown and now - self._last_line >= _SECONDS_BETWEEN_LINES:
            self._last_line = now
            self._print(f"{self._label}: {done / self._total:.0%} after {now - self._began:.0f} s")

    def tell(self, level: str, message: str) -> None:
        if self._shown or level == "warning":
            self._print(f"{level}: {message}")

    def _print(self, line: str) -> None:
        if self._bar:
            self._bar.console.print(line, markup=False, highlight=False, soft_wrap=True)
        else:
            print(line, file=sys.stderr, flush=True)
