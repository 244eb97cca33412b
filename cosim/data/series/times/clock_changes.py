"""Local times to UTC, through the hour that the clocks skip and the hour that they repeat."""

from dataclasses import dataclass
from datetime import tzinfo

import numpy as np
import pandas as pd

from cosim.data.series.files.cells import Cells
from cosim.data.series.times.stamps import HOUR, MINUTE, NONE

_QUARTER = 15 * MINUTE  # clocks change on a quarter of an hour


def both_readings(wall: np.ndarray, zone: tzinfo) -> tuple[np.ndarray, np.ndarray]:
    """The earlier and the later instant at which a clock shows each time. NONE where it never does."""
    codes, quarters = pd.factorize(wall // _QUARTER)
    shown = pd.DatetimeIndex((quarters * _QUARTER).view("M8[ns]"))
    one, two = (
        shown.tz_localize(zone, ambiguous=np.full(len(shown), summer), nonexistent="NaT").as_unit("ns").asi8
        for summer in (True, False)
    )
    early, late = (np.where(u[codes] == NONE, NONE, u[codes] + wall % _QUARTER) for u in np.sort([one, two], axis=0))
    return early, late


def day_starts(dates: np.ndarray, zone: tzinfo) -> np.ndarray:
    """When each local day begins, also where the clocks skip midnight."""
    begins = both_readings(dates, zone)[0]
    return np.where(begins == NONE, both_readings(dates + HOUR, zone)[0], begins) if NONE in begins else begins


@dataclass
class LocalClock:
    """Places the rows of one table in a zone. `series` numbers the separate series in a long table."""

    cells: Cells
    zone: tzinfo
    values: np.ndarray
    series: np.ndarray
    choice: str | None
    """The option `clock_change`."""

    def _error(self, wall: np.ndarray, row: np.integer, problem: str) -> Exception:
        fixed = "If the file keeps one offset all year, give that (as in UTC+1) in the header or as `timezone`."
        return self.cells.error(f"{pd.Timestamp(int(wall[row])):%Y-%m-%d %H:%M} {problem} {fixed}", row)

    @property
    def blank(self) -> np.ndarray:
        return np.isnan(self.values).all(axis=1)

    def to_utc(self, wall: np.ndarray, rows: np.ndarray, fallback: np.ndarray | None = None) -> np.ndarray:
        """Instants for the rows in the mask `rows`, or NONE for one that is left out.

        `fallback` gives the instant for a time that the clocks skip, where the caller has another way to read it.
        """
        early, late = both_readings(wall, self.zone)
        utc = early.copy()
        skipped = rows & (early == NONE) & ~self.blank
        if fallback is not None:
            utc[skipped] = fallback[skipped]
            skipped &= utc == NONE
        if skipped.any() and not self.choice:
            problem = f"does not exist in {self.zone}, where the clocks go forward, but has a value."
            raise self._error(wall, skipped.argmax(), f"{problem} To leave such rows out, set `clock_change` to drop.")
        doubled = np.flatnonzero(rows & (early != late))
        if len(doubled):
            self._place_doubled(doubled, wall, utc, late)
        return utc

    def _place_doubled(self, doubled: np.ndarray, wall: np.ndarray, utc: np.ndarray, late: np.ndarray) -> None:
        by_time = np.lexsort((wall, self.series))
        sorted_series, sorted_wall, blank = self.series[by_time], wall[by_time], self.blank
        nights = pd.DataFrame({"series": self.series[doubled], "night": (wall[doubled] + 12 * HOUR) // (24 * HOUR)})
        for positions in nights.groupby(["series", "night"]).indices.values():
            rows = doubled[positions]
            low, high = np.searchsorted(sorted_series, self.series[rows[0]] + np.arange(2))
            window = np.searchsorted(sorted_wall[low:high], [wall[rows].min() - 2 * HOUR, wall[rows].max() + 3 * HOUR])
            around = wall[np.sort(by_time[low:high][slice(*window)])]
            second = self._second_pass(rows, wall, around)
            if second is not None:
                utc[rows[second]] = late[rows[second]]
            elif self.choice == "second":
                utc[rows] = late[rows]
            elif self.choice == "drop" or blank[rows].all():
                utc[rows] = NONE
            elif self.choice != "first":
                problem = f"occurs twice in {self.zone}, where the clocks go back, and the order of the rows does not"
                advice = "Set `clock_change` to first, second or drop."
                raise self._error(wall, rows[0], f"{problem} tell which is meant. {advice}")

    def _second_pass(self, rows: np.ndarray, wall: np.ndarray, around: np.ndarray) -> np.ndarray | None:
        """Which rows of one doubled hour come after the clocks went back, if the file's order tells."""
        times = wall[rows]
        moves = np.sign(np.diff(around))
        forward, backward = (moves > 0).sum(), (moves < 0).sum()
        if min(forward, backward) > max(1, (forward + backward) / 4):
            return None
        order = slice(None, None, -1 if backward > forward else 1)
        times, values = times[order], self.values[rows][order]
        turns = np.flatnonzero(np.diff(times) <= 0)
        if not len(turns):
            # A file that stops or starts inside the hour has only the pass that joins its other rows.
            before, after = around.min() < times.min(), around.max() > times.max()
            return None if before == after else np.full(len(rows), after)
        if len(turns) == 1 and (times[turns[0]] > times[turns[0] + 1] or len(rows) == 2):
            return (np.arange(len(rows)) > turns[0])[order]
        # The rows are sorted by local time or repeated: of two values for a time, the later is the second.
        second = np.zeros(len(times), bool)
        for same in pd.Series(times).groupby(times).indices.values():
            contents = pd.factorize(np.array([values[row].tobytes() for row in same], object))[0]
            if len(same) == 1:
                return None
            second[same] = contents > 0 if contents.any() else np.arange(len(same)) > 0
        return second[order]
