"""Which columns hold the time."""

import re
from collections import Counter
from dataclasses import dataclass, field
from datetime import UTC

from cosim.data.series.files.cells import RESHAPE, Cells, listed
from cosim.data.series.options import ReadOptions
from cosim.data.series.times.grammar import shape_of
from cosim.data.series.times.zones import zone_in
from cosim.data.series.values.column_names import (
    is_bookkeeping,
    is_plainly_time,
    is_time_name,
    means,
    says_end,
    says_start,
)
from cosim.data.series.values.numbers import is_number
from cosim.data.series.values.wide_tables import refuse_times_across

COUNT = r"^(?:[hH][eE]? ?)?(?P<count>[0-9]{1,4})(?:[.,]0+)? ?[aAbBxX*]?$"
"""An hour or a period by number, perhaps with a letter that flags the doubled hour."""
_COMPACT = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d([0-2]\d([0-5]\d){0,2})?")
_VAGUE = re.compile(r"column \d+|data|day|dag|dato|dia|jour|tag|start|end|from|to", re.I)
_PARTS = ("year", "month", "day")


@dataclass
class TimeColumns:
    """Columns by role. `date` is one column, or (year,) month and day; `number` is a time that is one number."""

    date: list[int] = field(default_factory=list)
    number: int | None = None
    clock: int | None = None
    count: int | None = None
    within: list[int] = field(default_factory=list)
    """What divides the hour in `count`: minutes and seconds, or a numbered interval."""
    end: list[int] = field(default_factory=list)
    zone: int | None = None
    others: set[int] = field(default_factory=set)
    """Columns that tell the time again, and so are not values."""
    rivals: list[int] = field(default_factory=list)
    """Full times that could as well be the one, which is harmless only if they agree with it."""

    @property
    def start(self) -> list[int]:
        return [c for c in (*self.date, self.number, self.clock, self.count, *self.within) if c is not None]

    @property
    def all(self) -> set[int]:
        return {*self.start, *self.end, *self.others} | ({self.zone} if self.zone is not None else set())


def find_time_columns(cells: Cells, options: ReadOptions) -> TimeColumns:
    samples = cells.samples
    forms = {column: form_of(sample, cells.names[column]) for column, sample in enumerate(samples)}
    timelike = {c for c, form in forms.items() if form in ("moment", "date", "clock") or _counts_time(cells, c, form)}
    if options.time is not None:
        chosen = [cells.find(name) for name in ([options.time] if isinstance(options.time, str) else options.time)]
        found = _arrange(cells, {c: forms[c] for c in chosen}, chosen=True)
    else:
        about = {c: form for c, form in forms.items() if not (c in timelike and is_bookkeeping(cells.names[c]))}
        found = _arrange(cells, about) or _arrange(cells, forms)
    undated = [c for c in forms if forms[c] == "text" and re.search("date|datum|fecha", cells.names[c], re.I)]
    if found is None or not found.date:
        refuse_times_across(cells, found.start if found and not undated else [])
    if found is None:
        what = "no time is recognised in the columns that `time` names" if options.time else "found no time column"
        first = ", ".join(f'{name} = "{cells.text(i, 0)}"' for i, name in enumerate(cells.names[:4]))
        advice = "If a column holds times or seconds, set `time` to it, and if those are not the names, `header_line`."
        raise cells.error(f"{what}. The first row has {first}. {advice} Else the layout is not read. {RESHAPE}", 0)
    if not found.date and not options.time:
        for column, sample in enumerate(samples):
            # Taking the rest for a typical day would hide that the dates were not understood.
            dated = column in undated or (forms[column] == "text" and is_plainly_time(cells.names[column]))
            if dated and re.search(r"\d\d", "".join(sample[:1])):
                raise cells.error(f'"{sample[0]}" in "{cells.names[column]}" is not recognised as a date or time')
    # "Pv" is Finnish for the day, but beside another date it is solar power.
    solar = {column for column in timelike if re.match(r"pv\b", cells.names[column], re.I)}
    found.others = timelike - {*found.start, *found.end} - solar
    zones = [column for column, sample in enumerate(samples) if sample and means(cells.names[column], "zone")]
    found.zone = next((column for column in zones if shape_of(f"2000-01-01 00:00 {samples[column][0]}")), None)
    until = f", until {listed([cells.names[c] for c in found.end])}" if found.end else ""
    cells.findings.facts["time"] = listed([cells.names[c] for c in found.start]) + until
    return found


def form_of(sample: list[str], name: str) -> str:
    """What most of a column is: "moment", "date", "clock", "count", "number" or "text"."""
    forms = Counter[str]()
    for cell in sample:
        shape = shape_of(cell)
        if cell.isdigit() and not (_COMPACT.fullmatch(cell) and (is_time_name(name) or _VAGUE.fullmatch(name))):
            shape = None
        if shape and shape.start.has_date:
            at_midnight = not shape.start.has_clock or re.search(r"[ T](0?0:00(:00(\.0+)?)?Z?|12:00(:00)? AM)$", cell)
            forms["date" if at_midnight and not shape.end else "moment"] += 1
        elif shape or re.match(COUNT, cell):
            forms["clock" if shape else "count"] += 1
        else:
            forms["number" if is_number(cell) else "text"] += 1
    for general, special in (("moment", "date"), ("number", "count")):
        if forms[general]:
            forms[general] += forms.pop(special, 0)
    # In a short file, the lines under the table can be as many as its rows.
    forms["text"] //= 2
    return forms.most_common(1)[0][0] if +forms else "text"


def _counts_time(cells: Cells, column: int, form: str) -> bool:
    name = cells.names[column]
    if form == "count":
        return len(name) > 1 and any(means(name, meaning) for meaning in (*_PARTS, "hour", "period"))
    return form == "number" and bool(re.search(r"unix|epoch|stamp|^(date|time)$", name, re.I))


def _arrange(cells: Cells, forms: dict[int, str], chosen: bool = False) -> TimeColumns | None:
    names, samples = cells.names, cells.samples

    def having(*wanted: str) -> list[int]:
        return [column for column, form in forms.items() if form in wanted]

    def named(meaning: str) -> list[int]:
        return [column for column in having("count") if means(names[column], meaning)]

    if moments := having("moment"):
        return _by_moment(cells, moments, having("clock"))
    found = TimeColumns(date=sorted(having("date"), key=lambda c: says_end(names[c]))[:1])
    numeric = having("count", "number")
    if not found.date and all(parts := [named(part) for part in _PARTS]):
        found.date = [columns[0] for columns in parts]
    elif not found.date and all(parts[1:]):
        found.date = [columns[0] for columns in parts[1:]]
    elif not found.date and (chosen or not cells.has_header) and _look_like_date([samples[c] for c in numeric[:3]]):
        found.date = numeric[:3]
    if not found.date:
        parts_of_day = named("hour") + named("period") + named("minute") + named("second")
        timed = [c for c in numeric if is_plainly_time(names[c]) and c not in parts_of_day]
        dated = [c for c in timed if re.search("dat|serial", names[c], re.I)]
        divided = having("clock") or named("hour") or named("period")
        if dated and divided and float(re.sub(r"\D.*", "", samples[dated[0]][0]) or 0) < 1e6:
            found.number = dated[0]  # Excel's number for the day
        elif (timed and not having("clock")) or not divided:
            unnamed = numeric[:1] if chosen or not cells.has_header else []
            found.number = next(iter(dated or timed or parts_of_day or unnamed), None)
            return found if found.start else None
    _add_time_of_day(cells, found, forms, any_count=chosen or not cells.has_header)
    return found if found.start else None


def _add_time_of_day(cells: Cells, found: TimeColumns, forms: dict[int, str], any_count: bool) -> None:
    names, samples = cells.names, cells.samples
    free = {column: form for column, form in forms.items() if column not in found.start}
    clocks = [column for column, form in free.items() if form == "clock"]
    clocks += [column for column in free if found.start and _is_numeric_clock(names[column], samples[column])]
    if clocks:
        found.clock = min(clocks, key=lambda column: says_end(names[column]))
        if ends := [column for column in clocks if column != found.clock and says_end(names[column])]:
            end_dates = [c for c, form in free.items() if form == "date" and says_end(names[c])]
            found.end = [*end_dates[:1], ends[0]]
        return
    counts = [column for column, form in free.items() if form == "count"]
    meanings = ("hour", "minute", "second", "period")
    hours, minutes, seconds, periods = ([c for c in counts if means(names[c], meaning)] for meaning in meanings)
    vague = [c for c in counts if is_plainly_time(names[c]) or (any_count and _could_count(cells, c, found))]
    found.count = next(iter(hours or periods or vague), None)
    if hours and minutes:
        found.within = minutes[:1] + seconds[:1]
    elif hours and periods:
        divides_hour = max(int(re.sub(r"\D|[.,].*", "", cell) or 0) for cell in samples[periods[0]]) <= 12
        found.count, found.within = (hours[0], periods[:1]) if divides_hour else (periods[0], [])


def _is_numeric_clock(name: str, sample: list[str]) -> bool:
    """Numbers such as 13.30, 13.5 and 1330 are times of day only under a name that says so."""
    if not is_plainly_time(name) or any(means(name, meaning) for meaning in ("period", "minute", "second")):
        return False
    decimals = r"\d*[1-9]\d*" if means(name, "hour") else r"\d+"  # hour 14.00 is still the 14th hour
    return any(re.fullmatch(rf"\d\d?[.,]{decimals}|[0-2]\d[0-5]\d", cell) for cell in sample)


def _could_count(cells: Cells, column: int, found: TimeColumns) -> bool:
    """With no header, the count follows the date and is not the last column, which holds the values."""
    follows = column == max(found.start, default=-1) + 1 and column < len(cells.names) - 1
    return cells.has_header or (follows and len(set(cells.samples[column])) > 1)


def _look_like_date(samples: list[list[str]]) -> bool:
    limits = ((1900, 2100), (1, 12), (1, 31))
    return len(samples) == 3 and all(
        2 * sum(cell.isdecimal() and low <= int(cell) <= high for cell in sample) > len(sample)
        for sample, (low, high) in zip(samples, limits, strict=True)
    )


def _by_moment(cells: Cells, moments: list[int], clocks: list[int]) -> TimeColumns:
    names, samples = cells.names, cells.samples

    def zone_rank(column: int) -> int:
        """The less a column's times depend on a clock's rules, the better."""
        shapes = [shape.start for cell in samples[column] if (shape := shape_of(cell))]
        if all("sign" in shape.words or "mark" in shape.words for shape in shapes):
            return 0
        named = zone_in(names[column])
        return 3 if named is None else 1 if named.zone is UTC else 2

    starts = [column for column in moments if not says_end(names[column])] or moments
    best = min(starts, key=lambda column: (zone_rank(column), not says_start(names[column])))
    rivals = [c for c in starts if c != best and (zone_rank(best) == 3 or not says_start(names[best]))]
    ends = [c for c in moments if c not in starts and zone_rank(c) == zone_rank(best)]
    ends += [c for c in clocks if says_end(names[c]) and zone_rank(best) > 0]
    end = [c for c in ends if zone_in(names[c]) in (zone_in(names[best]), None)][:1]
    return TimeColumns(date=[best], end=end, rivals=rivals)
