"""Fit smooth curves to a day of hourly weather, and write scenarios/data/hot_day.csv.

    python tools/fit_hot_day.py weather_greensboro_hot_day.csv

The file has the columns time, temp_air_c and ghi_w_per_m2, from midnight to midnight. As in TMY3, a temperature is
read at its time, and an irradiance is the mean of the hour that ends then.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import curve_fit

TABLE = Path(__file__).resolve().parents[1] / "scenarios" / "data" / "hot_day.csv"
HARMONICS = 2
STEP_MINUTES = 5


def waves(hour: np.ndarray) -> np.ndarray:
    angles = np.outer(hour, np.arange(1, HARMONICS + 1)) * np.pi / 12
    return np.column_stack([np.ones(len(hour)), np.cos(angles), np.sin(angles)])


def daylight(hour: np.ndarray, peak: float, noon: float, length: float, power: float) -> np.ndarray:
    return peak * np.cos(np.pi * np.clip((hour - noon) / length, -0.5, 0.5)).clip(min=0) ** power


def fitted_table(source: str | Path) -> str:
    weather = pd.read_csv(source, parse_dates=["time"])
    hour = ((weather.time - weather.time[0]) / pd.Timedelta(hours=1)).to_numpy()
    weights = np.linalg.lstsq(waves(hour), weather.temp_air_c)[0]
    sun = curve_fit(daylight, hour - 0.5, weather.ghi_w_per_m2, p0=(900, 12, 14, 1.5))[0]
    error_c = np.sqrt(np.mean((waves(hour) @ weights - weather.temp_air_c) ** 2))
    error_w = np.sqrt(np.mean((daylight(hour - 0.5, *sun) - weather.ghi_w_per_m2) ** 2))
    minutes = np.arange(0, 1440, STEP_MINUTES)
    middle = (minutes + STEP_MINUTES / 2) / 60
    rows = zip(minutes, waves(middle) @ weights, daylight(middle, *sun), strict=True)
    lines = [
        "# Smooth curves fitted to 10 July of NREL's TMY3 for station 723170 (Greensboro), as distributed with pvlib.",
        f"# Written by tools/fit_hot_day.py. RMS errors of the fits: {error_c:.2f} C and {error_w:.0f} W/m2.",
        "time,temperature_c,ghi_w_per_m2",
        *(f"{minute // 60:02d}:{minute % 60:02d},{air:.2f},{light:.1f}" for minute, air, light in rows),
    ]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    TABLE.write_text(fitted_table(sys.argv[1]), encoding="utf-8")
