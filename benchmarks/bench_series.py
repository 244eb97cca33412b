"""Reading a month of one-second frequency, and how the time grows with the file."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

import cosim
from benchmarks.harness import Row, measure_process, show_time, time_s
from cosim.library.sources.series import Series

ROWS = 31 * 86400
TARGET_S = 10.0


def write_month(path: Path, rows: int, *, local: bool) -> np.ndarray:
    """October 2023: tidy UTC, or a German export with day-first local times, decimal commas and a doubled hour."""
    times = pd.date_range("2023-10-01", periods=rows, freq="s", tz="UTC", unit="s")
    values = np.round(50 + 0.05 * np.random.default_rng(0).standard_normal(rows), 3)
    clock = pa.array(times.tz_convert("Europe/Berlin" if local else "UTC").tz_localize(None))
    stamps = pc.strftime(clock, "%d.%m.%Y;%H:%M:%S" if local else "%Y-%m-%dT%H:%M:%SZ")
    numbers = pc.replace_substring(pa.array(values).cast(pa.string()), ".", "," if local else ".")
    lines = pc.binary_join_element_wise(stamps, numbers, ";" if local else ",").to_pylist()
    header = "Datum;Zeit (CET/CEST);Frequenz [Hz]" if local else "time,frequency_hz"
    path.write_text("\n".join([header, *lines, ""]), "utf-8")
    return values


def read_and_check(path: Path, values: np.ndarray) -> None:
    series = cosim.read_series(path)
    if not np.array_equal(series, values) or series.index[-1] - series.index[0] != pd.Timedelta(
        seconds=len(values) - 1
    ):
        raise AssertionError(f"{path.name} was misread")


def with_pandas(path: Path, *, local: bool) -> pd.Series:
    """The same result, with every option spelt out by someone who knows the file."""
    if not local:
        table = pd.read_csv(path)
        return table["frequency_hz"].set_axis(pd.to_datetime(table["time"], format="ISO8601"))
    table = pd.read_csv(path, sep=";", decimal=",")
    times = pd.DatetimeIndex(pd.to_datetime(table.iloc[:, 0] + " " + table.iloc[:, 1], format="%d.%m.%Y %H:%M:%S"))
    return table.iloc[:, 2].set_axis(times.tz_localize("Europe/Berlin", ambiguous="infer").tz_convert("UTC"))


def play_columns_s(path: Path, count: int) -> float:
    """Setting up a series that plays `count` columns, each asked for without its unit and in other letters."""
    names = [f"Load {number} [kW]" for number in range(count)]
    times = pd.date_range("2023-10-01", periods=24, freq="h", tz="UTC", name="time")
    pd.DataFrame(np.random.default_rng(0).random((24, count)).round(4), times, names).to_csv(path)
    params = {"file": str(path), "column": [f"load {number}" for number in range(count)], "unit": "MW"}
    context = cosim.Context(step_s=3600, start=times[0].to_pydatetime(), duration_s=3600)
    return time_s(partial(Series.create, params, context))


def measure() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "frequency.csv"
        read_and_check(path, write_month(path, 1000, local=False))  # imports
        few_s, many_s = (play_columns_s(path, count) for count in (200, 2000))
        ratio, against = many_s / few_s, f"200 columns: {show_time(few_s)}"
        yield Row(
            "Play 2,000 columns by name",
            show_time(many_s),
            against,
            f"{ratio:.1f} times as long",
            "15 times",
            ratio <= 15,
        )
        tenth_s = time_s(partial(read_and_check, path, write_month(path, ROWS // 10, local=False)))
        for local, kind in ((True, "local times, decimal commas"), (False, "ISO times")):
            ours_s = time_s(partial(read_and_check, path, write_month(path, ROWS, local=local)))
            peer_s = time_s(partial(with_pandas, path, local=local))
            yield Row(
                f"Read a month of 1 s frequency ({ROWS / 1e6:.1f} million rows, {kind})",
                show_time(ours_s),
                f"pandas, told the format: {show_time(peer_s)}",
                f"{ROWS / ours_s / 1e6:.2g} million rows a second",
                f"{TARGET_S:g} s",
                ours_s <= TARGET_S,
            )
        growth = ours_s / tenth_s
        against = f"a tenth of the rows: {show_time(tenth_s)}"
        yield Row(
            "Reading is linear", show_time(ours_s), against, f"{growth:.1f} times as long", "15 times", growth <= 15
        )
        _, peak_mb = measure_process("-c", f"import cosim; cosim.read_series({str(path)!r})")
        size = f"the file: {path.stat().st_size / 1e6:,.0f} MB"
        yield Row("Peak memory of a process that reads that month", f"{peak_mb:,.0f} MB", size, "")
