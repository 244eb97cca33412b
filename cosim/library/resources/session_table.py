"""A table of charging sessions, as its publisher exported it."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import TYPE_CHECKING, Literal

import numpy as np
from pydantic import Field

import cosim
from cosim import data
from cosim.data import ReadOptions
from cosim.errors import InputError
from cosim.units import conversion

if TYPE_CHECKING:
    import pandas as pd

Role = Literal["arrival", "departure", "date", "duration", "energy", "power", "site"]
Measured = Literal["energy", "power", "duration"]
_WHEN = "(date|time|datetime)?(utc|local)?"
# Each is matched against a whole name, in lower case, without its brackets and with letters only.
_USUAL_NAMES: dict[Role, str] = {
    "arrival": f"(arrival|plugin|start){_WHEN}",
    "departure": f"(departure|plugout|end|stop){_WHEN}",
    "duration": "duration(s|min|h|hours)?",
    "energy": "(total)?(energy|(energy)?(in)?[km]?wh)",
    "power": "power(in)?([km]?w)?",
    "site": "site",
}
# An optional column under another name would leave its default in force, and nobody would know.
_NEAR_MISSES: dict[Role, str] = {"power": r"power|(\b|_)kw\b", "site": r"^(site|bus)(\b|_)"}
_DATE_NAME = re.compile(r"date|datum|dato|^(week)?day$", re.I)
_DAY_NUMBER = re.compile(r"4\d{4}([.,]\d+)?|20\d{6}")  # as Excel counts 2009 to 2036, or 20230117
_UNITS: dict[Role, str] = {"energy": "kWh", "power": "kW", "duration": "s"}


class TableParams(cosim.Params):
    sessions: cosim.File | None = Field(
        None, description="A table of arrival, departure and energy, and if you wish power and site."
    )
    columns: dict[Role, str | list[str] | Literal[False]] = Field(
        {},
        description="The table's own names, as in {arrival: [Day, From], duration: Parked, energy: Volume}. "
        "A list joins a date to a time, `date` is that of both times, and false leaves a column unused.",
    )
    units: dict[Measured, str] = Field(
        {}, description="The columns' units, where the table gives none, as in {energy: Wh, duration: min}."
    )
    faulty_stays: Literal["refuse", "skip"] = Field(
        "refuse", description="For a stay within the run that ends before it begins, or has a negative energy."
    )
    read: ReadOptions = Field(ReadOptions(), description="How to read the table, where it is ambiguous.")


def read_stays(params: TableParams, notice: Callable[[str], None]) -> pd.DataFrame:
    """By line: arrival, departure, energy_kwh, power_kw and perhaps site. What a row lacks is NaT or NaN."""
    import pandas as pd

    assert params.sessions
    table = data.Records(params.sessions, params.read)
    found = _find_columns(table, params)
    stays = pd.DataFrame(_times(table, found, params), pd.Index(table.lines, name="line"))
    stays["energy_kwh"] = _quantity(table, found, "energy", params)
    stays["power_kw"] = _quantity(table, found, "power", params) if "power" in found else np.nan
    if "site" in found:
        stays["site"] = table.texts(found["site"][0])
    stays.attrs["source"] = str(params.sessions)
    used = {column for columns in found.values() for column in columns}
    unused = {column: name for column, name in enumerate(table.names) if column not in used}
    if stays["arrival"].dtype.kind == "m" and params.columns.get("date") is not False:
        for column, name in unused.items():
            if (
                table.form(column) in ("date", "moment")
                or _DATE_NAME.search(name)
                or _DAY_NUMBER.fullmatch(table.texts(column)[0])
            ):
                raise InputError(
                    f'{params.sessions}: the times have no date, so every stay would repeat each day, but "{name}" '
                    f"is left unused. Set `columns.date` to {name}, or to false if the stays do repeat."
                )
    told = [f"{role} from {_quoted(table, columns)}" for role, columns in found.items()]
    if unused:
        notice(f"{params.sessions.name}: took {', '.join(told)}, and nothing from {_quoted(table, list(unused))}")
    for note in table.notes:
        notice(f"{params.sessions.name}: {note}")
    return stays


def _find_columns(table: data.Records, params: TableParams) -> dict[Role, list[int]]:
    found: dict[Role, list[int]] = {}
    for role, given in params.columns.items():
        names = [given] if isinstance(given, str) else given or []
        if len(names) > (2 if role in ("arrival", "departure") else 1):
            raise InputError(f"`columns.{role}` names too many columns. Only a date and a time can be joined.")
        found[role] = [table.find(name) for name in names]
    if found.get("departure") and found.get("duration"):
        raise InputError("`columns` takes a departure or a duration, and not both")
    taken = {column for columns in found.values() for column in columns}
    plain = {c: re.sub(r"[(\[].*[)\]]|[\W_]", "", name.lower()) for c, name in enumerate(table.names) if c not in taken}
    for role, usual in _USUAL_NAMES.items():
        has_end = found.get("departure") or found.get("duration")
        if role in found or (role in ("departure", "duration") and has_end):
            continue
        columns = [column for column, name in plain.items() if re.fullmatch(usual, name)]
        if len(columns) == 2 and role in ("arrival", "departure") and any("date" in plain[c] for c in columns):
            columns.sort(key=lambda column: "date" not in plain[column])
        elif len(columns) > 1:
            raise InputError(f"{params.sessions}: {_quoted(table, columns)} could be the {role}. Set `columns.{role}`.")
        near = [name for c in plain if re.search(_NEAR_MISSES.get(role, "^$"), name := table.names[c], re.I)]
        if near and not columns:
            advice = f"To use it, set `columns.{role}` to that name; to go without, set it to false."
            raise InputError(f'{params.sessions}: "{near[0]}" may be the {role}. {advice}')
        found[role] = columns
        plain = {column: name for column, name in plain.items() if column not in columns}
    found = {role: columns for role, columns in found.items() if columns}
    for needed in ("arrival", "duration" if "duration" in found else "departure", "energy"):
        if needed not in found:
            raise InputError(
                f"{params.sessions}: no column is known as the {needed}. Set `columns.{needed}` to one of "
                f"{_quoted(table, list(range(len(table.names))))}. A list joins a date to a time, and "
                "`columns.duration` can stand in for the departure."
            )
    return found


def _times(table: data.Records, found: dict[Role, list[int]], params: TableParams) -> dict[str, pd.Index]:
    import pandas as pd

    groups = {role: found[role] for role in ("arrival", "departure") if role in found}
    date = found.get("date") or groups["arrival"][:-1]
    undated = [role for role, (first, *joined) in groups.items() if not joined and _is_clock(table, first)]
    groups |= {role: date + groups[role] for role in undated}
    timed = ~np.any([table.blank(column) for group in groups.values() for column in group], axis=0)
    if not timed.any():
        raise InputError(f"{params.sessions}:{table.lines[0]}: no row has both an arrival and a departure")
    share_a_date = groups.get("departure", [])[:-1] == date and (bool(date) or "departure" in undated)
    times = table.times(list(groups.values()), timed, rolls_over=share_a_date)
    if "duration" in found:
        times.append(times[0] + pd.to_timedelta(_duration_s(table, found, params)[timed], "s"))
    spread = (pd.Series(part, np.flatnonzero(timed)).reindex(range(len(timed))).array for part in times)
    return dict(zip(("arrival", "departure"), spread, strict=True))


def _is_clock(table: data.Records, column: int) -> bool:
    """A number below 2,500, such as 0.75 or 1830, is no date."""
    form = table.form(column)
    return form == "clock" or (form in ("number", "count") and np.nanmax(table.numbers(column)[0]) < 2500)


def _duration_s(table: data.Records, found: dict[Role, list[int]], params: TableParams) -> np.ndarray:
    import pandas as pd

    column = found["duration"][0]
    texts, name = pd.Series(table.texts(column)).mask(table.blank(column), ""), table.names[column]
    if not texts.str.contains(":").any():
        seconds = _quantity(table, found, "duration", params)
    else:
        parts = texts.str.extract(r"^(?:([0-9]+) days?,? )?([0-9]+):([0-5][0-9])(?::([0-5][0-9](?:\.[0-9]+)?))?$")
        if (bad := parts[1].isna() & (texts != "")).any():
            raise InputError(f'{params.sessions}:{table.lines[bad.argmax()]}: "{texts[bad.argmax()]}" is no duration')
        seconds = parts.astype(float).fillna({0: 0, 3: 0}).to_numpy() @ [86400, 3600, 60, 1]
        if params.units.get("duration") == "min" or re.search(r"(?<!:)\bmm?:ss", name, re.I):
            seconds = np.where(parts[3].isna(), seconds / 60, seconds)
    if (endless := np.abs(seconds) > 1e9).any():
        raise InputError(f'{params.sessions}:{table.lines[endless.argmax()]}: "{name}" is over 30 years')
    return seconds


def _quantity(table: data.Records, found: dict[Role, list[int]], role: Measured, params: TableParams) -> np.ndarray:
    column = found[role][0]
    values, stated = table.numbers(column)
    given = params.units.get(role) or (params.read.unit if role == "energy" else None)
    factor, unit = ReadOptions(unit=given or stated).scaled_unit
    advice = f"Set `units.{role}` to the unit that its values are in, such as {_UNITS[role]}."
    if unit is None:
        raise InputError(f'{params.sessions}: the unit of "{table.names[column]}" is not clear. {advice}')
    try:
        return values * factor * conversion(unit, _UNITS[role])[0]
    except InputError as error:
        raise InputError(f'{params.sessions}: "{table.names[column]}": {error}. {advice}') from None


def _quoted(table: data.Records, columns: list[int]) -> str:
    return ", ".join(f'"{table.names[column]}"' for column in columns[:30])
