"""One search along the range, and where its condition changes."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, field
from typing import Any

ABOVE, BELOW = "holds above", "holds below"
BOTH, NEITHER, NOT_MONOTONIC, CUT_OFF = "holds at both ends", "holds at neither end", "not monotonic", "not finished"


@dataclass(frozen=True)
class Trial:
    """With a `doubt`, the run could not decide, and `holds` is the unsafe answer."""

    holds: bool
    metrics: dict[str, Any]
    doubt: str = ""
    warnings: tuple[str, ...] = ()


@dataclass(eq=False)
class Line:
    """One search: the other keys' `values`, and the trials by the number that was tried."""

    values: dict[str, Any]
    labels: dict[str, Any]
    trials: dict[float, Trial] = field(default_factory=dict)

    @property
    def changes(self) -> list[tuple[float, float]]:
        """Each pair of neighbours of which the first holds and the second does not, from the lowest up."""
        pairs = itertools.pairwise(sorted(self.trials))
        return [
            (a, b) if self.trials[a].holds else (b, a) for a, b in pairs if self.trials[a].holds != self.trials[b].holds
        ]

    @property
    def bracket(self) -> tuple[float, float] | None:
        """The first change on the way from the end that holds, if only one does."""
        changes = self.changes
        return changes[0 if self.trials[min(self.trials)].holds else -1] if len(changes) % 2 else None

    @property
    def outcome(self) -> str:
        if len(changes := self.changes) == 1:
            return ABOVE if changes[0][0] > changes[0][1] else BELOW
        return NOT_MONOTONIC if changes else BOTH if any(one.holds for one in self.trials.values()) else NEITHER


def deciding_line(lines: list[Line]) -> Line | None:
    """Of several seeds, the one with whose boundary the condition holds for all."""
    brackets = {line: line.bracket for line in lines if line.outcome != BOTH}
    found = {line: bracket for line, bracket in brackets.items() if bracket}
    sides = {1 if holds > fails else -1 for holds, fails in found.values()}
    if len(found) < len(brackets) or len(sides) != 1:
        return None
    return max(found, key=lambda line: found[line][0] * max(sides))
