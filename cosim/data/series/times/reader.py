"""The time of each row, from whichever columns hold it."""

from dataclasses import dataclass, replace
from datetime import UTC, timedelta, timezone, tzinfo
from functools import cached_property

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from cosim.data.series.files.cells import Cells, listed
from cosim.data.series.options import ReadOptions
from cosim.data.series.resampling.track import infer_steps, usual_step
from cosim.data.series.times import zones
from cosim.data.series.times.clock_changes import LocalClock, both_readings
from cosim.data.series.times.columns import TimeColumns
from cosim.data.series.times.numeric import numeric_clock, numeric_times
from cosim.data.series.times.periods import place_slots, slots, whole_numbers
from cosim.data.series.times.stamps import DAY, HOUR, MINUTE, NONE, SECOND, Stamps, midnights, parse_stamps
from cosim.data.series.values.column_names import is_time_name, means, says_end, says_start
from cosim.data.series.values.numbers import is_number
from cosim.data.series.values.rows import combined
from cosim.errors import InputError
from cosim.units import nanoseconds


@dataclass
class Times:
    """Nanoseconds for each row, or NONE for a row that is left out."""

    kind: str
    """One of "time" (UTC), "elapsed" and "time_of_day"."""
    starts: np.ndarray
    lengths: np.ndarray | None = None
    """How long each row lasts, where the file says so."""
    zone: tzinfo | None = None
    written_as_ends: bool = False
    """The file's times end its intervals, though only its days, which run up to midnight, say so."""
    were_ends: bool = False


class TimeReader:
    """Reads the times as they are written (`wall`), and then places them (`times`)."""

    def __init__(self, cells: Cells, columns: TimeColumns, options: ReadOptions) -> None:
        self._cells, self._columns, self._options = cells, columns, options
        self._kind = "time"
        self._lengths: np.ndarray | None = None
        self.stamps = self._read_start()
        if columns.end:
            parts = [self._parse(column) for column in columns.end]
            self.stamps.end = replace(parts[-1], date=parts[0].date)
        self._other_clocks = [rival for rival in columns.rivals if self._is_on_another_clock(rival)]
        if columns.count is not None:
            self._read_count(columns.count)
        if options.year and self._kind == "time":
            self._move_to_year(options.year)
        self.wall = self.stamps.wall

    def times(self, values: np.ndarray, series: np.ndarray) -> Times:
        """`values` and `series` tell blank and repeated rows apart from those of a clock change."""
        stamps, count, zone = self.stamps, self._columns.count, self.zone
        told, presumed = self._marks_ends()
        if self._kind != "time":
            lengths = self._lengths if stamps.end is None else (stamps.end.wall - self.wall - 1) % DAY + 1
            starts = self.wall - self._steps(self.wall) if told or presumed else self.wall
            if self._kind == "time_of_day" and starts.min() < 0:
                starts = starts % DAY
            return Times(self._kind, starts, lengths, zone, presumed, told or presumed)
        clock = LocalClock(self._cells, zone or UTC, values, series, self._options.clock_change)
        if count is not None and self._lengths is not None:
            starts = place_slots(clock, count, stamps.date, stamps.clock.copy(), self._slot_lengths)
            return Times("time", starts, self._lengths, zone)
        starts = self._from_ends(clock) if told or presumed else self._to_utc(clock, self.wall)
        lengths = None if stamps.end is None else self._lengths_until(stamps.end, starts, zone)
        return Times("time", starts, lengths, zone, presumed, told or presumed)

    def _read_start(self) -> Stamps:
        cells, columns = self._cells, self._columns
        if len(columns.date) > 1:
            stamps, parts = Stamps.empty(len(cells)), [whole_numbers(cells, column) for column in columns.date]
            if len(parts) == 2 and not self._options.year:
                raise cells.error("the rows have a month and a day, but no year. Set `year`.")
            stamps.date, bad = midnights(*[np.full(len(cells), self._options.year), *parts][-3:])
            if bad.any():
                written = "-".join(cells.text(column, bad.argmax()) for column in columns.date)
                raise cells.error(f'"{written}" is not a real date', bad.argmax())
        elif columns.number is not None:
            stamps = self._read_number(columns.number)
        elif columns.date:
            stamps = self._parse(columns.date[0], zoned=columns.clock is None and columns.count is None)
            cells.refuse(stamps.date == NONE, columns.date[0], "has no date")
        else:
            self._kind, stamps = "time_of_day", Stamps.empty(len(cells))
        if columns.clock is not None:
            stamps = replace(self._parse(columns.clock, zoned=True), date=stamps.date)
            cells.refuse(stamps.clock == NONE, columns.clock, "has no time of day")
        elif columns.count is not None:
            stamps.offset[:] = NONE  # a date stored as midnight UTC still names a local day
        return stamps

    def _parse(self, column: int, zoned: bool = False) -> Stamps:
        cells, text = self._cells, self._cells.columns[column]
        if column == self._columns.clock and all(map(is_number, cells.samples[column])):
            return replace(Stamps.empty(len(cells)), clock=numeric_clock(cells, column))
        if zoned and self._columns.zone is not None:
            text = pc.utf8_rtrim_whitespace(pc.binary_join_element_wise(text, cells.columns[self._columns.zone], " "))
        one = replace(cells, names=[cells.names[column]], columns=[text])
        return parse_stamps(one, 0, self._options.date_order)

    def _read_number(self, column: int) -> Stamps:
        cells = self._cells
        kind, times = numeric_times(cells, column, self._options)
        cells.findings.facts["dates"] = {"seconds": "none", "unix": "Unix time", "excel": "Excel's day numbers"}[kind]
        stamps = Stamps.empty(len(cells))
        if kind == "seconds":
            self._kind, stamps.clock = "elapsed", times
            falls = (np.diff(times) < 0).mean() if len(times) > 2 else 0
            if 0.2 < falls < 0.8 and not is_time_name(cells.names[column]):
                cells.findings.warnings.append(f'"{cells.names[column]}" rises and falls, but is taken as seconds')
        else:
            stamps.date, stamps.clock = times - times % DAY, times % DAY
            stamps.offset[:] = 0 if kind == "unix" else NONE
        return stamps

    def _read_count(self, column: int) -> None:
        cells, within, stamps = self._cells, self._columns.within, self.stamps
        zone = self.zone if self._kind == "time" else None
        before, self._slot_lengths = slots(cells, column, stamps.date, zone, self._options, divided=bool(within))
        stamps.clock, self._lengths = before * self._slot_lengths, self._slot_lengths
        if within:
            parts = [whole_numbers(cells, part) for part in within]
            if means(cells.names[within[0]], "minute"):
                inside = sum(part * unit for part, unit in zip(parts, (MINUTE, SECOND), strict=False))
                steps = infer_steps(np.unique(stamps.wall + inside), breakpoints=False)
                length = int(steps.min()) or HOUR
                # Minute 60 closes an interval, and so then do the others.
                inside = inside - length if parts[0].max() == 60 else inside
            else:
                step, last = self._options.step, int(parts[0].max())
                if not step and last not in (1, 2, 4, 6, 12):
                    raise cells.error(f'"{cells.names[within[0]]}" does not tell how long an interval is. Set `step`.')
                length = nanoseconds(step) if step else HOUR // last
                inside = (parts[0] - 1) * length
            cells.refuse(np.asarray((inside < 0) | (inside >= HOUR)), within[0], "does not divide the hour")
            stamps.clock, self._lengths = stamps.clock + inside, np.full(len(cells), length)
        if self._kind == "time_of_day" and stamps.clock.max() > DAY:
            self._kind = "elapsed"

    def _is_on_another_clock(self, rival: int) -> bool:
        try:
            other = parse_stamps(self._cells, rival, self._options.date_order)
        except InputError:
            return False  # it could not be the time
        apart = (other.wall - self.stamps.wall)[other.date != NONE]
        if len(apart) and (np.ptp(apart) > 2 * HOUR or np.abs(apart).max() > 15 * HOUR):
            names = [self._cells.names[column] for column in (self._columns.date[0], rival)]
            raise self._cells.error(f"{listed(names)} hold different times. Set `time` to one of them.")
        return bool(apart.any())

    def _move_to_year(self, year: int) -> None:
        stamps = self.stamps
        days = pd.DatetimeIndex(stamps.date.view("M8[ns]"))
        moved, bad = midnights(np.full(len(days), year), days.month.to_numpy(), days.day.to_numpy())
        advice = "Remove that day, or set `year` to a leap year."
        self._cells.refuse(bad, self._columns.start[0], f"cannot move: {year} has no 29 February. {advice}")
        if stamps.end is not None:
            stamps.end.date = np.where(stamps.end.date == NONE, NONE, stamps.end.date + moved - stamps.date)
        stamps.date = moved

    @cached_property
    def zone(self) -> tzinfo | None:
        """The zone of the times that have no offset of their own."""
        cells, stamps, facts = self._cells, self.stamps, self._cells.findings.facts
        given = zones.parse_zone(self._options.timezone) if self._options.timezone else None
        if self._kind == "elapsed":
            return None
        if (stamps.offset != NONE).all():
            facts["time zone"] = "UTC" if not stamps.offset.any() else "the offset in each time"
            return timezone(timedelta(seconds=stamps.offset[0] / SECOND)) if self._kind == "time_of_day" else None
        texts = [text for column in self._columns.start for text in (cells.names[column], cells.stated_for(column))]
        in_header = next(filter(None, map(zones.zone_in, texts)), None)
        in_titles = zones.zone_in_titles(cells.titles)
        # An abbreviation may stand for several clocks, or for a word, so the option comes before it.
        named = in_header.zone if in_header else in_titles
        if zone := named if in_header and in_header.certain else given or named:
            facts["time zone"] = (
                f"{zone}, from {'the option' if zone is given else 'the header' if in_header else 'a title'}"
            )
            if given and str(given) != str(zone):
                cells.findings.notes.append(f"the header names its zone ({zone}), so `timezone` is not used")
            elif given and named and not zones.share_an_offset(given, named):
                where = "the header" if in_header else "a title"
                cells.findings.warnings.append(f"{where} names the zone {named}, but `timezone` is used")
            if self._other_clocks and not in_header:
                both = listed([cells.names[column] for column in (self._columns.date[0], self._other_clocks[0])])
                raise cells.error(f"{both} are on different clocks. Set `time` to the one that is in {zone}.")
            return zone
        if self._kind == "time_of_day":
            return None
        row = (stamps.offset == NONE).argmax()
        written = " ".join(cells.text(column, row) for column in self._columns.start)
        raise cells.error(f'"{written}" {zones.ASK_FOR_ZONE}', row)

    def _marks_ends(self) -> tuple[bool, bool]:
        """Whether times end their intervals by what the user or the header says, or only by how the days run."""
        columns, stamps = self._columns, self.stamps
        if columns.count is not None or stamps.end is not None:
            return False, False
        if self._options.stamps:
            return self._options.stamps == "end", False
        names = [self._cells.names[column] for column in columns.start]
        if any(map(says_end, names)) or any(map(says_start, names)) or self._kind == "elapsed":
            return any(map(says_end, names)), False
        if (stamps.clock == DAY).any():
            return False, len(stamps.clock) > 1 and not (stamps.clock == 0).any()
        first, last = self.wall.min(), self.wall.max()
        whole_days = last % DAY == 0 and 0 < first % DAY <= HOUR and last - first > DAY / 2
        if whole_days and first % DAY == self._steps(self.wall).min():
            seen = "the times run from one step after midnight to midnight"
            if first % DAY < HOUR:
                self._cells.findings.notes.append(f"{seen}, so they are taken to end their intervals")
                return False, True
            # Hours from 01:00 to 00:00 may also be the starts in a day of UTC, on a clock that is one hour ahead.
            doubt = f"{seen}, so they may end their intervals. They are taken as starts"
            self._cells.findings.warnings.append(f"{doubt}; set `stamps` to start or end.")
        return False, False

    def _steps(self, times: np.ndarray) -> np.ndarray:
        """The length of the interval that ends at each time."""
        if self._options.step:
            return np.full(len(times), nanoseconds(self._options.step))
        distinct, positions = np.unique(times, return_inverse=True)
        if len(distinct) < 2:
            raise self._cells.error("one time does not tell how long the interval that it ends is. Set `step`.")
        return infer_steps(-distinct[::-1], breakpoints=False)[::-1][positions]

    def _to_utc(self, clock: LocalClock, wall: np.ndarray, fallback: np.ndarray | None = None) -> np.ndarray:
        offset = self.stamps.offset
        local = offset == NONE
        self._cells.refuse(~local & (offset < -12 * HOUR), self._columns.start[-1], "has no real offset")
        return np.where(local, clock.to_utc(wall, local, fallback), wall - offset) if local.any() else wall - offset

    def _from_ends(self, clock: LocalClock) -> np.ndarray:
        """Starts from ends. At a clock change, some files show the end on the old clock and some on the new."""
        offset = self.stamps.offset
        steps = self._steps(self.wall if NONE in offset else self.wall - offset)
        ending = both_readings(self.wall, clock.zone)[0]
        readings, errors = [], []
        for shift in (steps, 0):
            try:
                fallback = np.where(ending == NONE, NONE, ending - steps) if shift is steps else None
                utc = self._to_utc(clock, self.wall - shift, fallback)
                readings.append(np.where(utc == NONE, NONE, utc + shift - steps))
            except InputError as error:
                errors.append(error)
        if not readings:
            raise errors[0]
        return max(readings, key=lambda utc: combined([utc, clock.series], len(utc)).max())

    def _lengths_until(self, end: Stamps, starts: np.ndarray, zone: tzinfo | None) -> np.ndarray | None:
        if ((end.date == NONE) & (end.clock == NONE)).any():
            return None
        on_wall = np.where(end.date == NONE, (end.clock - self.wall - 1) % DAY + 1, end.wall - self.wall)
        offset = np.where(end.offset == NONE, self.wall - starts, end.offset)
        options = [self.wall + on_wall - offset]
        if zone is not None:
            on_clock = both_readings(self.wall + on_wall, zone)
            options = [np.where(end.offset == NONE, utc, options[0]) for utc in on_clock]
        # Around a clock change an end can be read in two ways. The interval is the shorter that runs forward.
        lengths = np.min([np.where(utc > starts, utc - starts, 2**62) for utc in options], axis=0)
        lengths = np.where(lengths == 2**62, np.where(on_wall > 0, on_wall, on_wall + HOUR), lengths)
        lengths[(end.date == NONE) & (lengths > DAY - HOUR) & (on_wall < DAY)] %= DAY - HOUR
        wrong = (lengths <= 0) & (starts != NONE)
        if wrong.any() and zone and not wrong.all():
            # Some publishers miscalculate the end of the last interval before the clocks change.
            usual = usual_step(lengths[~wrong & (starts != NONE)])
            early, late = both_readings(self.wall + usual, zone)
            mended = wrong & ((early == NONE) | (early != late))
            lengths[mended], wrong = usual, wrong & ~mended
            note = "ends before it starts, at a clock change, so it is taken to last as the others do"
            self._cells.findings.notes += [f"line {line} {note}" for line in self._cells.lines[mended][:5]]
        if wrong.any():
            names = ", ".join(self._cells.names[column] for column in self._columns.start)
            remedy = f", or set `time` to [{names}] to go by the starts alone" if self._columns.end else ""
            raise self._cells.error(f"this interval ends before it starts. Correct it{remedy}.", wrong.argmax())
        return lengths
