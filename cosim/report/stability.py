"""How the judgements of a loop's signals reach the run and its report."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any, ClassVar

from cosim.report.settling import Settling
from cosim.report.topic import Topic

_UNSTABLE = " The run's figures then measure an unstable loop: look for too much gain or delay, or a wrong sign."
_MAY_LEAD = 0.25
_IN_BRIEF = {"not judged": "could not be judged", "not settled": "has not settled"}


class Stability(Topic):
    """The worst signal that a subclass judges gives a warning or a notice, and the metric QUANTITY_stability."""

    quantity: ClassVar[str]
    unit: ClassVar[str]

    def judgements(self) -> Iterator[tuple[str, Settling, str]]:
        """Each between the place that it stands for, such as an area, and that place's component."""
        raise NotImplementedError

    @cached_property
    def judged(self) -> list[tuple[str, Settling, str]]:
        """The worst first."""
        return sorted(self.judgements(), key=lambda judged: judged[1].severity, reverse=True)

    def applies(self) -> bool:
        return bool(self.judged)

    def metrics(self) -> Mapping[str, Any]:
        name = f"{self.quantity}_stability"
        worst = {f"{component}.{name}": found.outcome for _, found, component in reversed(self.judged)}
        return {name: self.judged[0][1].outcome} | worst

    def warnings(self) -> list[str]:
        others = list(dict.fromkeys(place for place, found, _ in self.judged if found.unstable))[1:]
        also = f" It is also unstable in {', '.join(others)}." if others else ""
        return [self._finding() + also + _UNSTABLE] if self.judged[0][1].unstable else []

    def notices(self) -> list[str]:
        return [self._finding()] if self.judged[0][1].outcome in _IN_BRIEF else []

    def unsettled(self) -> list[str]:
        outcome = self.judged[0][1].outcome
        return [] if outcome == "settles" else [f"the {self.quantity} {_IN_BRIEF.get(outcome, outcome)}"]

    def cut_off(self) -> list[str]:
        if self.judged[0][1].unstable:
            return self.unsettled()
        worsening = [place for place, found, owner in self.judged if found.worsens and self._may_lead(found, owner)]
        return [f"the {self.quantity} of {worsening[0]} is still getting worse at the end"] if worsening else []

    def _may_lead(self, found: Settling, component: str) -> bool:
        """A place that drifts a little sets no extreme, where another of the same component has gone far further."""
        others = [other for _, other, owner in self.judged if owner == component and other is not found]
        furthest = max((other.extremes[1] if found.last > 0 else -other.extremes[0] for other in others), default=0.0)
        return found.growing or abs(found.last) > _MAY_LEAD * furthest

    def _finding(self) -> str:
        place, found, _ = self.judged[0]
        return found.describe(f"the {self.quantity} of {place}", self.unit)
