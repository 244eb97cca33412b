"""Compute the typical day of GB market prices that `multi-service` uses by default.

python tools/typical_gb_price.py gb_price_2026-02-07_14.csv scenarios/data/gb_price_typical_day.csv
"""

import argparse
from pathlib import Path

from cosim.data import read_series

CREDIT = "Contains BMRS data © Elexon Limited copyright and database right 2026"


def typical_day(path: Path) -> str:
    """The mean price in each half hour of the British clock, as the text of a table."""
    prices = read_series(path, "price_gbp_per_mwh").dropna().tz_convert("Europe/London")
    means = prices.groupby(prices.index.strftime("%H:%M")).mean()
    if len(means) != 48:
        raise SystemExit(f"{path} has prices for {len(means)} times of day, and 48 half hours are needed")
    return (
        f"# Mean market index price (APXMIDP) by half hour, {prices.index[0]:%Y-%m-%d} to {prices.index[-1]:%Y-%m-%d}."
        f" Made by tools/typical_gb_price.py.\n# {CREDIT}\ntime_of_day,price_gbp_per_mwh\n"
        + "".join(f"{time},{price:.2f}\n" for time, price in means.items())
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=typical_day.__doc__)
    parser.add_argument("prices", type=Path, help="half-hourly prices, in a column price_gbp_per_mwh")
    parser.add_argument("out", type=Path, help="the table to write")
    arguments = parser.parse_args()
    arguments.out.write_text(typical_day(arguments.prices), encoding="utf-8")
