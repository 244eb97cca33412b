"""The power of loads, generators and storage over time: the user's table, and the network's own profiles."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from datetime import UTC, datetime, timedelta
from typing import Any, Self
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

import cosim
from cosim import data
from cosim.errors import InputError, suggest
from cosim_models.feeders.opendss_shapes import LoadShapes
from cosim_models.feeders.route import PRODUCERS, Layout
from cosim_models.feeders.timetable import Follower, Timetable

from .params import TableParams
from .selection import ONE_ELEMENT, ElementNames

_SIMBENCH_ZONE = "Europe/Berlin"
_GENERATION = ("powerplants", "renewables")
_SIMBENCH_TABLES = {"load": ("load",), "sgen": _GENERATION, "gen": _GENERATION, "storage": ("storage",)}
_FACTOR_UNITS = (None, "1", "%", "percent", "pu")
_LARGEST_LIKELY_FACTOR = 5


class Profiles:
    """Tables of values over time, side by side. An element's P and Q follow the columns in `series`, or none at -1."""

    def __init__(self, elements: int, last_step_s: float) -> None:
        self.series, self._scale = np.full((2, elements), -1), np.zeros((2, elements))
        self.is_power = np.zeros(elements, bool)
        """Whose profile is a power from the user's table, and no factor."""
        self._tables: list[Timetable | data.Player] = []
        self._columns, self._last_step_s = 0, last_step_s

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self  # what it gives for a time never changes, and it may hold a year

    def add(self, table: Timetable | data.Player, followers: Iterable[Follower]) -> None:
        """A power that follows an earlier table stays with it."""
        for axis, element, column, scale in followers:
            if self.series[axis, element] < 0:
                self.series[axis, element], self._scale[axis, element] = self._columns + column, scale
        self._tables.append(table)
        self._columns += len(table.at(0.0))

    def at(self, time_s: float) -> np.ndarray:
        """(2, elements): the mean P and Q consumed in the step that begins now, and NaN where there is no profile."""
        rows = [table.at(min(time_s, self._last_step_s)) for table in self._tables]
        return self._scale * np.concatenate([*rows, [np.nan]])[self.series]


def profiles_of(feeders: cosim.Component, layout: Layout, given: str | TableParams | None) -> Profiles | None:
    if given in (None, "none"):
        return None
    context = feeders.context
    profiles = Profiles(len(layout.elements), (context.duration_s + 1e-9) // context.step_s * context.step_s)
    if isinstance(given, TableParams):
        _add_table(profiles, feeders, layout, given)
    try:
        if isinstance(layout.profiles, LoadShapes):
            for table, followers in layout.profiles.timetables(context.start, context.duration_s, context.step_s):
                profiles.add(table, followers)
        elif layout.profiles:
            _add_simbench(profiles, feeders, layout, layout.profiles)
    except InputError as error:
        raise InputError(f"{error}. `profiles: none` holds the saved powers.") from None
    if (profiles.series >= 0).any():
        return profiles
    if given == "network":
        raise InputError("the network has no profiles of its own. Give a table, as in {file: profiles.csv}.")
    return None


def _add_table(profiles: Profiles, feeders: cosim.Component, layout: Layout, params: TableParams) -> None:
    """A column in a unit of power is one element's own; any other multiplies the saved power."""
    table = data.Player.table_of(feeders, params.file, params.read)
    units, elements = table.attrs["units"], layout.elements
    played_in = {column: _playing_unit(unit) for column, unit in units.items()}
    columns: dict[str, dict[str, int]] = defaultdict(dict)
    followers = defaultdict(list)
    for (axis, element), column in _assign(table, layout, params).items():
        unit = played_in[column]
        if unit == "1":
            scale = (elements.p_mw, elements.q_mvar)[axis][element]
        else:
            scale = -1.0 if elements.kind[element] in PRODUCERS else 1.0
            if axis == 1 and unit == "MW":
                scale *= elements.q_per_p[element]
            profiles.is_power[element] = True
        followers[unit].append(Follower(axis, element, columns[unit].setdefault(column, len(columns[unit])), scale))
    for unit, used in columns.items():
        player = data.Player(feeders, params.file, list(used), unit, method="mean", table=table)
        profiles.add(player, followers[unit])
    for column in columns.get("1", ()):
        if units[column] is None and (largest := table[column].abs().max()) > _LARGEST_LIKELY_FACTOR:
            feeders.warn(
                f'"{column}" has no unit, so it multiplies the saved power by up to {largest:g}. '
                "If it is a power, set `profiles.read.unit`."
            )
            break


def _assign(table: pd.DataFrame, layout: Layout, params: TableParams) -> dict[tuple[int, int], str]:
    """The column that P (0) and Q (1) of each element follow."""
    names, units, elements = ElementNames(layout), table.attrs["units"], layout.elements
    claims: dict[tuple[int, int], dict[tuple[int, bool], str]] = defaultdict(dict)
    for target, column, key in _targets(table, names, params):
        with InputError.at(*key):
            (chosen, exactness), unit = names.find(target), _playing_unit(units[column])
            if unit != "1" and len(chosen) > 1:
                raise InputError(
                    f'"{column}" is in {units[column]}, but "{target}" stands for {len(chosen)} elements. Give '
                    "each its own column, or give factors with no unit."
                )
            if unit != "1" and not elements.in_service[chosen[0]]:
                raise InputError(f'"{column}" gives a power to "{target}", which is out of service or has no supply')
            if exactness == ONE_ELEMENT and len(chosen) == 1 and units[column] is None:
                raise InputError(
                    f'"{column}" is for one element, and so needs its unit. Write "{column} [kW]" for a power or '
                    f'"{column} [pu]" for a factor, or set `profiles.read.unit`.'
                )
            # The most exact name wins, and reactive power that is given wins over the saved power factor.
            rank = exactness, unit == "Mvar"
            for element in chosen:
                for axis in (1,) if unit == "Mvar" else (0, 1):
                    if (other := claims[axis, element].setdefault(rank, column)) != column:
                        raise InputError(
                            f'"{other}" and "{column}" both give {elements.kind[element]}-{elements.index[element]}. '
                            "Add them up in one column, or choose one with `columns`."
                        )
    return {power: by_rank[max(by_rank)] for power, by_rank in claims.items()}


def _targets(
    table: pd.DataFrame, names: ElementNames, params: TableParams
) -> Iterator[tuple[str, str, tuple[str, ...]]]:
    """The name of some elements, a column that they follow, and the key that says so."""
    units, named = table.attrs["units"], defaultdict(list)
    for column, unit in units.items():
        named[_without_unit(column, unit)].append(column)
    if params.columns:
        for target, name in params.columns.items():
            if name not in units and name not in named:
                with InputError.at("columns", target):
                    raise InputError(f'the table has no column "{name}" with numbers.{suggest(name, units)}')
            yield from ((target, column, ("columns", target)) for column in named.get(name, [name]))
        return
    for column in table.attrs["unread"]:
        if column in names or _without_unit(column, "kW") in names:
            raise InputError(f'the column "{column}" holds no numbers. Fill it, or take it out.', key="file")
    yield from ((name, column, ("file",)) for name, columns in named.items() for column in columns)


def _playing_unit(unit: str | None) -> str:
    return "1" if unit in _FACTOR_UNITS else "Mvar" if "var" in str(unit).lower() else "MW"


def _without_unit(column: str, unit: str | None) -> str:
    """The name "load-3" from "load-3 [kW]", "load-3 (kW)" or "load-3_kw"."""
    return re.sub(rf"\s*[(\[].*[)\]]\s*$|[_ ]{re.escape(unit)}$", "", column, flags=re.I) if unit else column


def _add_simbench(profiles: Profiles, feeders: cosim.Component, layout: Layout, given: Mapping[str, Any]) -> None:
    """As SimBench applies them: to P and Q of loads, and to P of generators and storage."""
    tables = {name: table for name, table in given.items() if isinstance(table, pd.DataFrame) and len(table)}
    elements, followers = layout.elements, []
    columns: dict[tuple[str, str], int] = {}
    for element, (kind, tags) in enumerate(zip(elements.kind, layout.tags, strict=False)):
        if kind not in _SIMBENCH_TABLES or "profile" not in tags or not tables or profiles.series[0, element] >= 0:
            continue
        for axis, suffix in enumerate(("_pload", "_qload") if kind == "load" else ("",)):
            column = tags["profile"] + suffix
            table = next((name for name in _SIMBENCH_TABLES[kind] if column in tables.get(name, ())), None)
            if table is None:
                raise InputError(f'{kind}-{elements.index[element]} follows "{column}", which is missing')
            saved = (elements.p_mw, elements.q_mvar)[axis][element]
            followers.append(Follower(axis, element, columns.setdefault((table, column), len(columns)), saved))
    if not columns:
        return
    edges_s, start_s = _simbench_clock(feeders, [tables[name] for name in {name for name, _ in columns}])
    values = np.column_stack([tables[name][column].to_numpy(float) for name, column in columns])
    timetable = Timetable(edges_s, values, start_s, feeders.context.step_s)
    played = timetable.rows_until(feeders.context.duration_s + feeders.context.step_s)
    if (gaps := ~np.isfinite(played).all(axis=0)).any():
        raise InputError(f'the profile "{list(columns)[gaps.argmax()][1]}" has a missing value within the run')
    profiles.add(timetable, followers)


def _simbench_clock(feeders: cosim.Component, tables: list[pd.DataFrame]) -> tuple[np.ndarray, float]:
    """The edges of the rows, and where among them the run starts. Another year plays from the same date and time."""
    context, (first, row_s, rows) = feeders.context, _simbench_times(tables)
    edges_s, end = np.arange(rows + 1) * row_s, first + timedelta(seconds=rows * row_s)
    zone = ZoneInfo(_SIMBENCH_ZONE)
    start = context.start.astimezone(zone)
    if moved := not first <= start.astimezone(UTC) < end:
        # As a number of days, since the profiles' year may have no 29 February.
        start = start.replace(year=first.astimezone(zone).year, day=1) + timedelta(days=start.day - 1)
    start_s = (start - first).total_seconds()
    repeats = start_s + context.duration_s > edges_s[-1]
    if start_s < 0 or (repeats and end - first < timedelta(days=365)):
        shown = [moment.astimezone(context.start.tzinfo).isoformat(timespec="minutes") for moment in (first, end)]
        raise InputError("the network's profiles cover {} to {}. Set `start` and `duration` within them".format(*shown))
    if moved or repeats:
        feeders.notice(
            f"the network's profiles are those of {start.year}, and play from {start:%Y-%m-%d %H:%M} in "
            f"{_SIMBENCH_ZONE}, a {start:%A}. After their last day they begin again."
        )
    if not repeats:
        edges_s[-1] += 2 * context.step_s  # the last row also stands for the instant at which it ends
    return edges_s, start_s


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
