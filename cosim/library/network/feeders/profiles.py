"""The power of loads, generators and storage over time: a SimBench network's own profiles, or the user's table."""

from __future__ import annotations

import re
import warnings
from datetime import UTC, datetime, timedelta
from typing import Any, Self

import numpy as np
import pandas as pd

import cosim
from cosim import data
from cosim.errors import DataWarning, InputError, suggest
from cosim_models.feeders.route import Layout

from .params import TableParams
from .selection import choose_elements

_SIMBENCH_ZONE = "Europe/Berlin"
_SIMBENCH_TABLES = {"load": ("load",), "sgen": ("powerplants", "renewables"), "storage": ("storage",)}
_FACTOR_UNITS = (None, "1", "%", "percent", "pu")
_LARGEST_LIKELY_FACTOR = 5


class Profiles:
    """Each element's P and Q is `scale` times the `series`-th value of the row for that time; -1 where it has none."""

    def __init__(self, layout: Layout) -> None:
        self.series = np.full((2, len(layout.elements)), -1)
        self.scale = np.stack([layout.elements.p_mw, layout.elements.q_mvar])
        self.is_power = np.zeros(len(layout.elements), bool)
        """Whose profile is a power of its own, and no factor."""

    def at(self, time_s: float) -> np.ndarray:
        """(2, elements): P and Q as consumed, and NaN where there is no profile."""
        return self.scale * np.append(self._row(time_s), np.nan)[self.series]

    def _row(self, time_s: float) -> np.ndarray:
        raise NotImplementedError


class NetworkProfiles(Profiles):
    """As SimBench applies them: to P and Q of loads, and to P of generators and storage."""

    def __init__(self, feeders: cosim.Component, layout: Layout) -> None:
        super().__init__(layout)
        tables = {name: t for name, t in (layout.profiles or {}).items() if isinstance(t, pd.DataFrame) and len(t)}
        columns: dict[tuple[str, str], int] = {}
        for element, (kind, tags) in enumerate(zip(layout.elements.kind, layout.tags, strict=False)):
            if kind not in _SIMBENCH_TABLES or "profile" not in tags or not tables:
                continue
            for axis, suffix in enumerate(("_pload", "_qload") if kind == "load" else ("",)):
                column = tags["profile"] + suffix
                table = next((name for name in _SIMBENCH_TABLES[kind] if column in tables.get(name, ())), None)
                if table is None:
                    raise InputError(f'{kind}-{layout.elements.index[element]} follows "{column}", which is missing')
                self.series[axis, element] = columns.setdefault((table, column), len(columns))
        if not columns:
            raise InputError("the network has no profiles of its own. Give a table, as in {file: profiles.csv}.")
        first, self._row_s, rows = _simbench_times([tables[name] for name in {name for name, _ in columns}])
        context = feeders.context
        start = context.start.astimezone(UTC)
        self._offset_s, end = (start - first).total_seconds(), first + timedelta(seconds=rows * self._row_s)
        until = start + timedelta(seconds=context.duration_s)
        if start < first or until > end:
            shown = [
                moment.astimezone(context.start.tzinfo).isoformat(timespec="minutes")
                for moment in (first, end, start, until)
            ]
            raise InputError(
                "the network's profiles cover {} to {}, but the run lasts from {} to {}. Set `start` and `duration` "
                "within them.".format(*shown)
            )
        self._values = np.column_stack([tables[name][column].to_numpy(float) for name, column in columns])
        played = self._values[self._number(0.0) : self._number(context.duration_s) + 1]
        if (gaps := ~np.isfinite(played).all(axis=0)).any():
            raise InputError(f'the profile "{list(columns)[gaps.argmax()][1]}" has a missing value within the run')
        if context.step_s >= 2 * self._row_s:
            feeders.warn(
                f"the profiles have a row every {self._row_s:g} s, so a step of {context.step_s:g} s skips rows"
            )

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self  # it never changes, and holds a year

    def _number(self, time_s: float) -> int:
        """The last row also stands for the instant at which it ends."""
        return min(int((self._offset_s + time_s + 1e-6) // self._row_s), len(self._values) - 1)

    def _row(self, time_s: float) -> np.ndarray:
        return self._values[self._number(time_s)]


class TableProfiles(Profiles):
    """A column in a unit of power is one element's own; any other multiplies the saved power. Power factors stay."""

    def __init__(self, feeders: cosim.Component, layout: Layout, params: TableParams) -> None:
        super().__init__(layout)
        with InputError.at("file"), warnings.catch_warnings():
            warnings.simplefilter("ignore", DataWarning)  # the players tell of these
            table = data.read_table(params.file, options=params.read)
        units = table.attrs["units"]
        targets = params.columns or {_without_unit(column, units[column]): column for column in table}
        chosen = {}
        for target, column in targets.items():
            with InputError.at(*(("columns", target) if params.columns else ("file",))):
                chosen[target] = (*choose_elements(target, layout), _column_named(column, units))
        used = list(dict.fromkeys(column for *_, column in chosen.values()))
        factors = [column for column in used if units[column] in _FACTOR_UNITS]
        powers = [column for column in used if column not in factors]
        self._players = [
            data.Player(feeders, params.file, columns, unit, options=params.read, method="mean")
            for columns, unit in ((factors, "1"), (powers, "MW"))
            if columns
        ]
        context, elements = feeders.context, layout.elements
        self._last_s = (context.duration_s + 1e-9) // context.step_s * context.step_s
        # The more exact of two names for an element comes later, and so wins.
        for target, (mask, _, column) in sorted(chosen.items(), key=lambda item: item[1][1]):
            self.series[:, mask] = [*factors, *powers].index(column)
            self.is_power[mask] = column in powers
            if column in powers:
                if mask.sum() > 1:
                    raise InputError(
                        f'"{column}" is in {units[column]}, but "{target}" stands for {mask.sum()} elements. Give '
                        "each its own column, or give factors with no unit.",
                        key="file",
                    )
                p_mw, q_mvar = elements.p_mw[mask].item(), elements.q_mvar[mask].item()
                self.scale[:, mask] = elements.scaling[mask] * [[1.0], [q_mvar / p_mw if p_mw else 0.0]]
        if large := [c for c in factors if units[c] is None and table[c].abs().max() > _LARGEST_LIKELY_FACTOR]:
            feeders.warn(
                f'"{large[0]}" has no unit, so it multiplies the saved power by up to {table[large[0]].abs().max():g}. '
                "If it is a power, set `profiles.read.unit`."
            )

    def _row(self, time_s: float) -> np.ndarray:
        return np.concatenate([player.at(min(time_s, self._last_s)) for player in self._players])


def profiles_of(feeders: cosim.Component, layout: Layout, given: str | TableParams | None) -> Profiles | None:
    if isinstance(given, TableParams):
        return TableProfiles(feeders, layout, given)
    return NetworkProfiles(feeders, layout) if given == "network" or (given == "auto" and layout.profiles) else None


def _without_unit(column: str, unit: str | None) -> str:
    """The name "load-3" from "load-3 [kW]", "load-3 (kW)" or "load-3_kw"."""
    return re.sub(rf"\s*[(\[].*[)\]]\s*$|[_ ]{re.escape(unit)}$", "", column, flags=re.I) if unit else column


def _column_named(name: str, units: dict[str, str | None]) -> str:
    column = next((c for c, unit in units.items() if name in (c, _without_unit(c, unit))), None)
    if column is None:
        raise InputError(f'the table has no column "{name}".{suggest(name, units)}')
    return column


def _simbench_times(tables: list[pd.DataFrame]) -> tuple[datetime, float, int]:
    """When the first row begins, how long each lasts, and their number. They are in local time, with clock changes."""
    try:
        labels = tables[0]["time"]
        first, second, last = pd.to_datetime(labels.iloc[[0, 1, -1]], dayfirst=True).dt.tz_localize(_SIMBENCH_ZONE)
        even = last - first == (second - first) * (len(labels) - 1) and all(t["time"].equals(labels) for t in tables)
    except Exception:  # pandas and the time zones raise many kinds
        even = False
    if not even or second <= first:
        raise InputError(f'the network\'s profiles need one column "time", evenly spaced in {_SIMBENCH_ZONE}')
    return first.to_pydatetime().astimezone(UTC), (second - first).total_seconds(), len(labels)
