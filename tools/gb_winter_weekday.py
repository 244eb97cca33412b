"""Compute scenarios/data/gb_winter_weekday.csv from a month of half-hourly GB data.

python tools/gb_winter_weekday.py gb_2024-01.csv
"""

import sys
from pathlib import Path

import pandas as pd

from cosim.data import read_table

TABLE = Path(__file__).resolve().parents[1] / "scenarios/data/gb_winter_weekday.csv"
HEADER = """\
# Great Britain on a typical winter weekday: means over the working days of January 2024 (not 1 January).
# Demand includes embedded wind and solar; wind is embedded wind output per unit of capacity.
# Computed by tools/gb_winter_weekday.py. Supported by National Energy SO Open Data.
"""


def typical_weekday(path: Path) -> pd.DataFrame:
    month = read_table(path, ["demand_mw", "wind_pu"]).tz_convert("Europe/London")
    working = month[(month.index.dayofweek < 5) & (month.index.dayofyear > 1)]
    means = working.groupby(working.index.strftime("%H:%M").rename("time")).mean()
    return means.round({"demand_mw": 1, "wind_pu": 4})


if __name__ == "__main__":
    TABLE.write_text(HEADER + typical_weekday(Path(sys.argv[1])).to_csv(lineterminator="\n"), encoding="utf-8")
