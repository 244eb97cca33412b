"""The complete cases of a sweep: which metrics differ between them, and how far."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from cosim.report.formats import listed
from cosim.report.page import Section
from cosim.results.items import Table
from cosim.results.metrics import listed_once
from cosim.sweeps.axes import SEED
from cosim.sweeps.conditions import prominence
from cosim.sweeps.result import Sweep
from cosim.sweeps.rows import COMPLETE
from cosim.sweeps.wording import Measure, brief, short_keys, telling_format

MAIN_RESULTS = "Main results"
_TOLD, _TABULATED, _MAX_ROWS = 2, 6, 24
_ROUNDING = 1e-9


class Overview:
    """`moving` are the metrics that are numbers and differ between the cases, with the most telling first."""

    def __init__(self, sweep: Sweep) -> None:
        table = sweep.table
        self.metrics = list(
            listed_once({name: int(pd.util.hash_pandas_object(table[name]).sum()) for name in sweep.metrics})
        )
        numeric = [name for name in self.metrics if pd.api.types.is_numeric_dtype(table[name])]
        self.worded = [name for name in self.metrics if name not in numeric]
        whole = table[table["status"] == COMPLETE].drop(sweep.ended_early.index)
        self.cases = whole.astype(dict.fromkeys(numeric, float))
        self.moving = sorted((name for name in numeric if _differ(self.cases[name])), key=prominence)
        self.varied = [axis for axis in sweep.axes if len(axis.labels) > 1]
        self.keys = [axis.key for axis in self.varied if axis.key != SEED]
        self.repeats = "draws" if sweep.plan.draws else "seeds" if len(self.keys) < len(self.varied) else ""

    def answer(self) -> list[str]:
        if len(self.cases) < 2:
            return ["Only one case is complete." if len(self.cases) else "No case is complete."]
        means = self._means() if self.keys else self.cases
        told = [name for name in self.moving if _differ(means[name].dropna())][:_TOLD]
        if not self.moving:
            return [f"No figure differs between the {len(self.cases):,} cases."]
        if not told:  # a figure differs by seed alone, or some cases lack it
            cause = listed(short_keys(self.keys), "or") or f"the {self.repeats}"
            return [f"Of the figures that all {len(self.cases):,} cases have, none depends on {cause}."]
        sentences = [self._range(name, means[name].dropna()) for name in told]
        if self.keys:
            sentences.insert(1, _extremes(means[told[0]].dropna()))
        if self.keys and self.repeats:
            sentences.append(f"These are means over the {self.repeats}.")
        return sentences

    def sections(self) -> list[Section]:
        if not (self.keys and self.moving):
            return []
        means = self._means()
        shown = means.index.to_frame(index=False).astype(str).set_axis(short_keys(self.keys), axis=1)
        formats = {}
        for name in [name for name in self.moving if _differ(means[name])][:_TABULATED]:
            measure = Measure.of(name, means[name])
            shown[measure.label] = measure.scale * means[name].to_numpy()
            formats[measure.label] = telling_format(shown[measure.label])
        text = f"Each figure is a mean over the {self.repeats}." if self.repeats else ""
        title = f"The first {_MAX_ROWS} of {len(shown):,} rows" if len(shown) > _MAX_ROWS else ""
        return [Section(MAIN_RESULTS, text, [Table(title, shown[:_MAX_ROWS], formats)])]

    def _means(self) -> pd.DataFrame:
        return self.cases.groupby(self.keys, sort=False)[self.moving].mean()

    def _range(self, metric: str, values: pd.Series) -> str:
        measure = Measure.of(metric, values)
        spec = telling_format(measure.scale * values)
        least, mean, most = (measure.text(value, spec) for value in values.agg(["min", "mean", "max"]))
        if not self.keys:
            over = f"Over {len(values):,} {self.repeats}"
            return f"{over}, the {measure.words} is {mean} on average, and ranges from {least} to {most}."
        return f"The {measure.words} ranges from {least} to {most}."


def _extremes(values: pd.Series) -> str:
    """Where a figure is lowest and where it is highest. Several cases may share either."""
    places = []
    for end in (values.min(), values.max()):
        cases: Any = values.index[np.isclose(values, end, rtol=_ROUNDING, atol=_ROUNDING)].to_frame().to_dict("records")
        first = f"with {brief(cases[0], ' and ')}"
        places.append(f"in {len(cases)} cases, such as that {first}" if cases[1:] else first)
    return "It is lowest {}, and highest {}.".format(*places)


def _differ(values: pd.Series) -> bool:
    """By more than rounding. A value differs from a missing one."""
    known = values.dropna().to_numpy()
    return len(known) > 0 and (len(known) < len(values) or np.ptp(known) > _ROUNDING * max(1, np.abs(known).max()))
