"""Fit the load relief of `gb-2019` to the first 45 s of the measurement, and print the manual's table.

python tools/fit_gb_2019.py FILE, where FILE holds the one-second frequency of 9 August 2019.
"""

from __future__ import annotations

import sys
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd

import cosim
from cosim.library.grid.power_system.plant import Plant
from cosim.scenario.load import load_scenario
from cosim.units import to_unit

START = datetime.fromisoformat("2019-08-09T15:52:33.490Z")
FITTED_S, FIRST_DIP_S, JUDGED_S, END_S = 45, 45, 75, 120
RELIEF, PUBLISHED_MW_PER_HZ = "grid.areas.gb.load_relief", 700
# Ofgem's report: the middle of its 350 to 430 MW on RoCoF, and 100 MW over 30 s, here from 25 s.
OFGEM = ({"at": 0.5, "loss": 40}, {"at": 25, "over": 30, "loss": 100})


def readings(file: str | Path) -> pd.Series:
    trace = cosim.read_series(file)
    return trace.set_axis((trace.index - START).total_seconds()).loc[0:END_S]


def simulated(times_s: pd.Index, relief_mw_per_hz: float, more: tuple[dict, ...] = ()) -> pd.Series:
    overrides = {RELIEF: f"{relief_mw_per_hz} MW/Hz"}
    params = load_scenario("gb-2019", overrides).components["grid"].params.model_dump()
    system, values_hz = Plant.create(params | {"events": [*params["events"], *more]}).system, []
    for time_s in times_s:
        system.advance(time_s)
        values_hz.append(system.frequency_hz[0])
    trace = pd.Series(values_hz, times_s)
    trace.attrs["shed_s"] = [one.time_s for one in system.timeline if one.event.kind == "shedding"]
    return trace


def rms_hz(error_hz: pd.Series) -> float:
    return float(np.sqrt((error_hz**2).mean()))


def fit(file: str | Path) -> int:
    best = cosim.tune(
        "gb-2019",
        vary={RELIEF: ("0 MW/Hz", "1500 MW/Hz")},
        fit="grid.frequency_hz",
        to=file,
        window=(0, FITTED_S),
        set={"duration": JUDGED_S, RELIEF: f"{PUBLISHED_MW_PER_HZ} MW/Hz"},
    )
    return round(to_unit(best.values[RELIEF], "MW/Hz"))


def figures(trace: pd.Series, measured: pd.Series) -> dict[str, float]:
    """All from values at the readings' times. The RoCoF is from the first reading, at 0.51 s, to the third."""
    return {
        "rocof_hz_per_s": (trace.iloc[0] - trace.iloc[2]) / (trace.index[2] - trace.index[0]),
        "first_nadir_hz": trace.loc[:FIRST_DIP_S].min(),
        "shedding_s": shedding_s(trace),
        "rms_hz": rms_hz((trace - measured).loc[:JUDGED_S]),
        "unseen_rms_hz": rms_hz((trace - measured).loc[FITTED_S:JUDGED_S]),
    }


def shedding_s(trace: pd.Series) -> float:
    """A run says when it sheds. The measurement shows it by its lowest reading."""
    return min(trace.attrs.get("shed_s", [trace.idxmin()]), default=np.nan)


if __name__ == "__main__":
    measured = readings(sys.argv[1])
    relief = fit(sys.argv[1])
    traces = {
        "measured": measured,
        "ESO": simulated(measured.index, PUBLISHED_MW_PER_HZ),
        "Ofgem": simulated(measured.index, PUBLISHED_MW_PER_HZ, OFGEM),
        f"ESO, fitted {relief} MW/Hz": simulated(measured.index, relief),
    }
    print(pd.DataFrame({name: figures(trace, measured) for name, trace in traces.items()}).T.round(3).to_string())
