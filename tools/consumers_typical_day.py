"""Compute scenarios/data/dk2_typical_day.csv from Energinet's hourly consumption by DE35 code.

Usage: python tools/consumers_typical_day.py HISTORY.csv > scenarios/data/dk2_typical_day.csv
HISTORY.csv has a column `time` and a column `de35_<code>_kwh` for each category.
"""

import sys
from pathlib import Path
from zoneinfo import ZoneInfo

from cosim.data import ReadOptions
from cosim.library.resources.consumers.tables import read_history

PEAK_MW = 3000.0
HEADER = """\
# Mean, lowest and highest load of 38 DE35 consumer codes in eastern Denmark for each hour of the day (Danish time).
# Source: Energinet (www.energidataservice.dk), CC BY 4.0, 1 to 24 January 2023.
# Changed: reduced to a typical day and scaled to a peak of 3 GW by tools/consumers_typical_day.py.
category,hour,base_mw,min_mw,max_mw"""


def table(history: Path) -> str:
    day = read_history(history, None, ReadOptions(), ZoneInfo("Europe/Copenhagen"), sys.exit).with_peak(PEAK_MW)
    rows = [
        f"{name.removeprefix('de35_').removesuffix('_kwh')},{hour},{base:.4f},{low:.4f},{high:.4f}"
        for name, *loads in zip(day.names, day.base_mw, day.min_mw, day.max_mw, strict=True)
        for hour, (base, low, high) in enumerate(zip(*loads, strict=True))
    ]
    return "\n".join([HEADER, *rows])


if __name__ == "__main__":
    print(table(Path(sys.argv[1])))
