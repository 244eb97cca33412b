"""A loss of generation in a scheduled system: the nadir that the market promised against those that come."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any, Self

import pandas as pd

from cosim.report import Headline, Section, Table, Topic, format_apart, listed, plots

_KEPT_HZ = 1e-3  # a nadir this little below the promise is the solver's tolerance
_COLUMNS = {
    "case": "Case",
    "nadir_hz": "Nadir (Hz)",
    "margin_hz": "Above the promise (Hz)",
    "nadir_after_s": "After (s)",
    "ramping_reserve_mw": "Reserve that ramps (MW)",
    "inertia_mws": "Inertia (MW s)",
    "damping_mw_per_hz": "Damping (MW/Hz)",
}


class Loss(Topic):
    order = 35

    def applies(self) -> bool:
        return bool(self._plants)

    @cached_property
    def _plants(self) -> dict[str, str]:
        """Each plant with a loss, and the role of its frequency."""
        roles = ("case_frequency", "frequency")
        return {plant: role for role in roles for plant in self.giving(role, tables=("loss",))}

    def _frequency_hz(self, plant: str) -> pd.Series:
        return self.series(plant, self._plants[plant])

    @cached_property
    def cases(self) -> pd.DataFrame:
        plants = list(self._plants)
        cases = pd.concat([self.run.table(f"{plant}.loss") for plant in plants]).set_axis(plants)
        return cases.assign(margin_hz=cases.nadir_hz - cases.promised_hz)

    def metrics(self) -> Mapping[str, Any]:
        return {f"{plant}.promised_nadir_hz": hz for plant, hz in self.cases.promised_hz.items()}

    def answer(self) -> list[str]:
        first, rows = self.cases.iloc[0], list(self.cases.itertuples())
        broken, undecided = (
            listed([f"“{row.case}” ({format_apart(row.nadir_hz, 2)} Hz)" for row in rows if self._is_kept(row) is kept])
            for kept in (False, None)
        )
        kept = sum(bool(self._is_kept(row)) for row in rows)
        sentences = [
            f"When {first.lost_generation_mw:,.0f} MW trips, the frequency stays above the {first.promised_hz:.4g} Hz "
            f"that the market promised in {kept} of the {len(rows)} cases."
        ]
        if broken:
            sentences.append(f"It falls below that in {broken}.")
        if undecided:
            sentences.append(f"It is still falling at the end of {undecided}.")
        return sentences

    def _is_kept(self, row: Any) -> bool | None:
        """None while the frequency is above the promise, but still falls."""
        if row.margin_hz <= -_KEPT_HZ:
            return False
        return None if self._frequency_hz(row.Index).iloc[-1] <= row.nadir_hz else True

    def headlines(self) -> list[Headline]:
        first = self.cases.iloc[0]
        note = f"for the loss in the half hour from {first.half_hour}"
        headlines = [Headline("The market's promise", f"{first.promised_hz:.2f} Hz", note)]
        for row in self.cases.itertuples():
            kept = self._is_kept(row)
            note = f"nadir after {row.nadir_after_s:.1f} s: the promise is {'kept' if kept else 'broken'}"
            if kept is None:
                headlines.append(Headline(row.case, "Not known", f"still falling at {row.nadir_hz:.2f} Hz"))
                continue
            nadir = f"{row.nadir_hz:.2f}" if kept else format_apart(row.nadir_hz, 2)
            headlines.append(Headline(row.case, f"{nadir} Hz", note, "good" if kept else "bad"))
        return headlines

    def _curves(self, prefix: str = "") -> dict[str, pd.Series]:
        return {prefix + case: self._frequency_hz(plant) for plant, case in self.cases.case.items()}

    def _promise(self) -> dict[str, float]:
        return {"promised": self.cases.promised_hz.iloc[0]}

    def sections(self) -> list[Section]:
        first = self.cases.iloc[0]
        table = self.cases[list(_COLUMNS)].rename(columns=_COLUMNS)
        items: list[Any] = [
            plots.lines("Frequency", self._curves(), "Hz", limits=self._promise(), wide=True),
            Table("Nadirs", table, {_COLUMNS["nadir_hz"]: ".3f", _COLUMNS["margin_hz"]: "+z.3f"}),
        ]
        text = (
            f"{first.lost_generation_mw:,.0f} MW trips at {first.time_s:g} s, with the inertia and reserve that "
            f"the market scheduled for {first.half_hour}. The promise assumes that all the reserve ramps over the "
            "delivery time. The reserve stops where it covers the loss, so the recovery after the nadir is idealised."
        )
        return [Section("Loss of generation", text, items)]

    @classmethod
    def compare(cls, runs: Mapping[str, Self]) -> tuple[list[Headline], list[Section]]:
        curves: dict[str, pd.Series] = {}
        for label, topic in runs.items():
            curves |= topic._curves(f"{label}: ")
        plot = plots.lines("Frequency", curves, "Hz", limits=next(iter(runs.values()))._promise(), wide=True)
        return [], [Section("Loss of generation", "", [plot])]
