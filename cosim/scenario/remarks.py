"""What a run tells its user: warnings and notices."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any

from cosim.component import Tell
from cosim.wording import sentence

MAX_MESSAGES = 20  # for each component and level
_TIME = re.compile(r"\bt = [\d.e+]+ (?:ms|s|min|h|d)\b|\b\d\d:\d\d\b")


class Remarks:
    """Warnings and notices, each kept once. One that comes again with only another time in it is counted."""

    def __init__(self, word: Callable[[str, str], str] = sentence) -> None:
        self._word = word
        self.by_level: dict[str, list[str]] = {"warning": [], "notice": []}
        self.listener: Tell = lambda level, text: None
        self.end_run: Callable[[str, str], None] | None = None
        """The engine's, while it runs."""
        self._counts: dict[tuple[str, str], int] = {}
        self._repeats: dict[tuple[str, str, str], tuple[int, str, dict[str, None]]] = {}
        """For each message less its times: its place in the list, its first wording, and all its times."""

    def add(self, name: str, level: str, message: str) -> None:
        if level == "end":
            if self.end_run:
                return self.end_run(name, message)
            level, message = "warning", f"it asked to end the run, which only a step in a scenario can do: {message}"
        kind, when = (name, level, _TIME.sub("", message)), " to ".join(_TIME.findall(message))
        if kind in self._repeats:
            place, first, times = self._repeats[kind]
            if when not in times:
                times[when] = None
                counted = f"{first.removesuffix('.')} ({len(times)} times in all, the last at {when})"
                self.by_level[level][place] = self._word(name, counted)
            return None
        count = self._counts.get((name, level), 0)
        if count < MAX_MESSAGES:
            text = self._word(name, message)
        else:
            text = self._word(name or "run", f"further {level}s are not listed")
        if text not in self.by_level[level]:
            self._counts[name, level] = count + 1
            if when and count < MAX_MESSAGES:
                self._repeats[kind] = len(self.by_level[level]), message, {when: None}
            self.by_level[level].append(text)
            self.listener(level, text)

    def state(self) -> Any:
        return self.by_level, self._counts, self._repeats

    def restore(self, state: Any) -> None:
        for level, texts in state[0].items():
            self.by_level[level][:] = texts  # the summary has the same lists
        self._counts, self._repeats = state[1:]

    def listen(self, listener: Tell) -> None:
        """Pass on the messages so far, and those to come."""
        self.listener = listener
        for level, texts in self.by_level.items():
            for text in texts:
                listener(level, text)
