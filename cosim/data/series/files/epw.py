"""EnergyPlus weather files, whose columns are known by their place."""

import re
from collections.abc import Iterable, Iterator

from cosim.data.series.files.cells import Findings, Row, as_float
from cosim.errors import InputError

# By place in the row: the name, and the value from which on it means missing.
_FIELDS = {
    6: ("Dry bulb temperature [degC]", 99.9),
    7: ("Dew point temperature [degC]", 99.9),
    8: ("Relative humidity [%]", 999),
    9: ("Pressure [Pa]", 999999),
    12: ("Horizontal infrared radiation [W/m2]", 9999),
    13: ("Global horizontal radiation [W/m2]", 9999),
    14: ("Direct normal radiation [W/m2]", 9999),
    15: ("Diffuse horizontal radiation [W/m2]", 9999),
    20: ("Wind direction [degrees]", 999),
    21: ("Wind speed [m/s]", 999),
}


def is_epw(text: str) -> bool:
    starts = (rf'^[ "]*{word}[ "]*[,;\t|]' for word in ("LOCATION", "DATA PERIODS"))
    return all(re.search(start, text[:50_000], re.I | re.M) for start in starts)


def epw_rows(rows: Iterable[Row], source: str, findings: Findings) -> Iterator[Row]:
    """The rows as a plain table, with a header in place of the line DATA PERIODS."""
    findings.facts["format"] = "EnergyPlus weather (EPW)"
    zone, times = "", []
    for line, cells in rows:
        cells = [cell.strip() for cell in cells] + [""] * 35
        if cells[0].upper() == "LOCATION":
            if not -12 <= (lead := as_float(cells[8])) <= 14:
                raise InputError(f'{source}:{line}: the ninth cell must be the hours ahead of UTC, not "{cells[8]}"')
            zone = f"UTC{'-' if lead < 0 else '+'}{int(abs(lead))}:{round(abs(lead) % 1 * 60):02}"
        elif cells[0].upper() == "DATA PERIODS":
            # With one row to the hour, writers put 0, 30 or 60 for the minute and mean the same.
            times = ["year", "month", "day", f"hour ending ({zone})"]
            if as_float(cells[2]) > 1:
                times.append("minute")
            yield line, times + [name for name, _ in _FIELDS.values()]
        elif times and any(cells):
            if cells[3] and (as_float(cells[35]) >= 0 or not any(cells[21:])):
                raise InputError(f"{source}:{line}: is cut short, or has more than the 35 cells of an EPW row")
            values = ["" if as_float(cells[at]) >= missing else cells[at] for at, (_, missing) in _FIELDS.items()]
            yield line, cells[: len(times)] + values
