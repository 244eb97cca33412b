"""What `cosim.margins` found."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from .loop import Loop
from .modes import COLUMNS
from .ring_down import Outcome, RingDown


@dataclass
class Margins:
    """None stands for "cannot tell", and an infinite margin for a loop that settled in every run."""

    scenario: str
    loop: Loop = field(repr=False)
    at_s: float
    overrides: dict[str, str] = field(repr=False)
    delay_margin_s: float | None = None
    """The further delay at which the loop stops settling; 0 if it does not settle as it is."""
    gain_margin: float | None = None
    """The factor on the link at which it stops settling; below 1 if it does not settle as it is."""
    amplitude: float = math.nan
    """Of the kick, in the unit of the link's input."""
    tolerance: float = math.nan
    """The swing of the watched signal below which a loop that is not linear counts as settled."""
    modes: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=COLUMNS), repr=False)
    frequency_response: pd.Series | None = field(default=None, repr=False)
    """Complex, by frequency in Hz. Only a loop that settles has one."""
    warnings: list[str] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
    ring_downs: list[RingDown] = field(default_factory=list, repr=False)
    """Every run, that of the loop as it is first."""
    delay_bracket: tuple[RingDown, RingDown | None] | None = field(default=None, repr=False)
    gain_bracket: tuple[RingDown, RingDown | None] | None = field(default=None, repr=False)
    """The runs just inside and just outside a margin."""

    @property
    def outcome(self) -> Outcome:
        return self.ring_downs[0].outcome if self.ring_downs else "cannot tell"

    @property
    def stable(self) -> bool | None:
        return None if self.outcome == "cannot tell" else self.outcome == "settles"

    @property
    def linear(self) -> bool:
        """Whether the ring-down of the loop as it is was a sum of modes."""
        return bool(self.ring_downs and self.ring_downs[0].fit)

    @property
    def runs(self) -> pd.DataFrame:
        columns = ["factor", "further_delay_s", "outcome", "last_swing", "period_s", "growth_per_s", "remark"]
        rows = [
            (
                run.factor,
                run.delay * self.loop.step_s,
                run.outcome,
                run.last_swing,
                run.period_s,
                run.growth_per_s,
                run.why,
            )
            for run in self.ring_downs
        ]
        return pd.DataFrame(rows, columns=columns).sort_values(columns[1::-1], ignore_index=True)

    def write_page(self, path: str | Path) -> Path:
        from .page import page_of

        return page_of(self).write(Path(path))
