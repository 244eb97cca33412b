"""Small data files for the tests of the series reader. All values are made up."""

from pathlib import Path

import pandas as pd


def write(*lines, name="data.csv", encoding="utf-8", newline="\n"):
    Path(name).write_bytes((newline.join(lines) + newline).encode(encoding))
    return name


def utc(first, count, step="1h"):
    return list(pd.date_range(first, periods=count, freq=step, tz="UTC"))


def hourly(*values, header="time,load_mw"):
    """A tidy file from 2023-01-17 00:00 UTC. None leaves a row out."""
    rows = [f"2023-01-17T{hour:02}:00Z,{value}" for hour, value in enumerate(values) if value is not None]
    return write(header, *rows)
