"""95 % intervals of a mean over seeds, and of the difference between two cases, paired by seed."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from cosim.errors import InputError, suggest
from cosim.results.items import format_value
from cosim.results.metrics import listed_once
from cosim.sweeps.axes import SEED, Axis
from cosim.sweeps.conditions import prominence
from cosim.sweeps.wording import Measure, brief, short_keys

_CONFIDENCE = 0.95
_FEW_SEEDS = 5
_FIGURES = ("seeds", "mean", "std", "low", "high", "note")


def mean_interval(samples: np.ndarray) -> dict[str, np.ndarray]:
    """Student's t along the last axis, without the NaNs. Samples that do not differ give no `low` and `high`."""
    from scipy.special import stdtrit

    count = np.isfinite(samples).sum(axis=-1)
    differ = np.fmax.reduce(samples, axis=-1) > np.fmin.reduce(samples, axis=-1)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = np.nansum(samples, axis=-1) / count
        squares = np.where(differ, np.nansum((samples - mean[..., None]) ** 2, axis=-1), 0.0)
        std = np.sqrt(squares / np.maximum(count - 1, 0))
        half = np.where(differ, stdtrit(count - 1, (1 + _CONFIDENCE) / 2) * std / np.sqrt(count), np.nan)
    return {"seeds": count, "mean": mean, "std": std, "low": mean - half, "high": mean + half}


def format_interval(mean: float, low: float, high: float) -> tuple[str, str]:
    """The mean and its interval, with enough digits to tell the ends apart, as 49.681 from 49.684."""
    if not high > low:
        return format_value(mean), format_value(None)
    size = max(abs(low), abs(high))
    digits = int(np.clip(2 + np.ceil(np.log10(size / (high - low))), 4, 12))
    spec = ",.0f" if size >= 1000 and high - low >= 10 else f".{digits}g"
    return format_value(mean, spec), f"{format_value(low, spec)} to {format_value(high, spec)}"


class OverSeeds:
    """`metrics` has a row for each case in the order of the axes, with NaN for a case that does not count."""

    def __init__(self, metrics: pd.DataFrame, pending: pd.Series, axes: Sequence[Axis]) -> None:
        keys, shape = [axis.key for axis in axes], [len(axis.labels) for axis in axes]
        if SEED not in keys:
            raise InputError("intervals need a sweep over seeds. Add them, as in --vary seed=0..9")
        self.axes, self.names = [axis for axis in axes if axis.key != SEED], list(metrics)
        # Both run over the metric, the other keys, and the seed.
        seed = 1 + keys.index(SEED)
        self.values = np.moveaxis(metrics.to_numpy(float).T.reshape(len(self.names), *shape), seed, -1)
        self.pending = np.moveaxis(pending.to_numpy(bool).reshape(1, *shape), seed, -1)

    def means(self) -> pd.DataFrame:
        return self._table(self.values, self.pending, np.isnan(self.values) & ~self.pending)

    def differences(self, against: Mapping[str, Any] | None) -> pd.DataFrame:
        firsts = [{axis.key: axis.labels[0]} for axis in self.axes if len(axis.labels) > 1]
        tables = [self._against(reference) for reference in ([against] if against else firsts)]
        return pd.concat(tables, ignore_index=True) if tables else self._against({})

    def _against(self, reference: Mapping[str, Any]) -> pd.DataFrame:
        keys = [axis.key for axis in self.axes]
        index = [slice(None)] * self.values.ndim
        for key, label in reference.items():
            if key not in keys:
                raise InputError(f'against: "{key}" is not a key to compare by.{suggest(key, keys)}')
            labels = self.axes[keys.index(key)].labels
            if label not in labels:
                raise InputError(f'against: {key} has no value "{label}".{suggest(label, labels)}')
            index[1 + keys.index(key)] = slice(labels.index(label), labels.index(label) + 1)
        at, lost = tuple(index), np.isnan(self.values) & ~self.pending
        table = self._table(self.values - self.values[at], self.pending | self.pending[at], lost | lost[at])
        itself = np.zeros(self.values.shape, bool)
        itself[at] = True
        table.insert(1 + len(keys), "against", ", ".join(f"{key}={label}" for key, label in reference.items()))
        return table[~itself[..., 0].ravel()].reset_index(drop=True)

    def _table(self, samples: np.ndarray, pending: np.ndarray, lost: np.ndarray) -> pd.DataFrame:
        # A component may be named as one of our columns.
        keys = [f"components.{a.key}" if a.key in ("metric", "against", *_FIGURES) else a.key for a in self.axes]
        cases = itertools.product(self.names, *(axis.labels for axis in self.axes))
        table = pd.DataFrame(cases, columns=["metric", *keys])
        table = table.assign(**{name: figure.ravel() for name, figure in mean_interval(samples).items()})
        lacking = lost.sum(axis=-1).ravel()
        waiting = np.broadcast_to(pending, samples.shape).sum(axis=-1).ravel()
        # The runs that fail are seldom a fair draw, so the rest do not stand for all.
        table.loc[lacking > 0, ["low", "high"]] = np.nan
        facts = zip(table["seeds"], lacking, waiting, table["low"].isna(), strict=True)
        return table.assign(note=[_note(*row) for row in facts])


def _note(seeds: int, lacking: int, waiting: int, no_interval: bool) -> str:
    if lacking:
        return f"no interval: {lacking} of the seeds failed, ended early or gave no value"
    notes = [f"{waiting} of the seeds have yet to run"] if waiting else []
    if seeds < 2:
        notes.append("no interval from fewer than 2 seeds")
    elif no_interval:
        notes.append("the same for every seed")
    elif seeds < _FEW_SEEDS:
        notes.append("few seeds")
    return "; ".join(notes)


def readable(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Either table for a person, by the metric's label, without the metrics that no seed changes."""
    shown = {}
    by_metric = {str(metric): rows for metric, rows in table.groupby("metric", sort=False)}
    metrics = listed_once({metric: rows["mean"].map(str).tolist() for metric, rows in by_metric.items()})
    for metric in sorted(metrics, key=prominence):
        rows = by_metric[metric]
        if rows["seeds"].any() and (rows["std"] != 0).any():
            measure = Measure.of(metric, rows["mean"])
            mean, std, low, high = (measure.scale * rows[name] for name in ("mean", "std", "low", "high"))
            means, spans = zip(*map(format_interval, mean, low, high), strict=True)
            figures = {"Seeds": rows["seeds"], "Difference" if "against" in rows else "Mean": means}
            figures |= {"95 % interval": spans, "Standard deviation": std, "Note": rows["note"]}
            cases = rows.drop(columns=["metric", *_FIGURES]).rename(columns={"against": "Against"})
            if "against" in rows:
                cases["Against"] = [brief(dict([text.split("=", 1)])) for text in rows["against"]]
            shown[measure.label] = cases.set_axis(short_keys(cases.columns), axis=1).astype(str).assign(**figures)
    return shown
