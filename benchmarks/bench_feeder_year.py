"""A year of a SimBench medium-voltage network, beside pandapower's run_timeseries. Both times are CPU time."""

from __future__ import annotations

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.harness import Row, faster, measure_process, show_time

CODE, STEPS, _PEER_STEPS = "1-MV-rural--2-sw", 35_136, 500
_YEAR = f"""
import sys, time, cosim, numpy as np
feeders = dict(type="feeders", step="15 min", network="{CODE}")
year = dict(format=1, engine="direct", start="2016-01-01T00:00+01:00", components=dict(feeders=feeders))
cosim.run(year | dict(duration="1 h"), report=False)  # reads the network, which is not timed for the peer either
began = time.process_time()
run = cosim.run(year | dict(duration="{STEPS // 4} h"), report=False)
took_s = time.process_time() - began
np.savez(sys.argv[1], took_s=took_s, loading=run.signal("feeders.max_loading_percent").iloc[:, 0])
"""


def measure() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        whole_s, peak_mb = measure_process("-c", _YEAR, path := str(Path(folder) / "year.npz"))
        with np.load(path) as found:
            ours_s, loading = float(found["took_s"]), found["loading"]
    peer_s, peer_loading = _run_timeseries()
    np.testing.assert_allclose(loading[:_PEER_STEPS], peer_loading, rtol=1e-5)
    peer = f"run_timeseries at its fastest (scaled up from {_PEER_STEPS})"
    yield faster(f"SimBench MV, {STEPS:,} steps", ours_s, peer, peer_s * STEPS / _PEER_STEPS, 10)
    yield Row(
        "SimBench MV year, whole process",
        f"{peak_mb:,.0f} MB, {show_time(whole_s)}",
        "",
        "",
        "under 1 GB",
        peak_mb < 1000,
    )


class _Rows:
    """A data source with none of the look-ups of pandapower's own."""

    def __init__(self, values: np.ndarray) -> None:
        self._values = values

    def get_time_step_value(self, time_step: int, **_: Any) -> np.ndarray:
        return self._values[time_step]


def _run_timeseries() -> tuple[float, np.ndarray]:
    """With its Numba code compiled, its matrices recycled, and its results read as one batch at the end."""
    import simbench
    from pandapower.control import ConstControl
    from pandapower.timeseries import OutputWriter, run_timeseries

    net = simbench.get_simbench_net(CODE)
    for (kind, column), table in simbench.get_absolute_values(net, profiles_instead_of_study_cases=True).items():
        if table.shape[1]:
            ConstControl(net, kind, column, table.columns, table.columns, _Rows(table.to_numpy()))
    for steps in (range(3), range(_PEER_STEPS)):
        logged = [("res_bus", "vm_pu"), ("res_line", "loading_percent"), ("res_trafo", "loading_percent")]
        writer = OutputWriter(net, steps, output_path=None, log_variables=logged)
        began = time.process_time()
        run_timeseries(net, steps, verbose=False)
    took_s = time.process_time() - began
    loadings = [writer.output[f"res_{kind}.loading_percent"] for kind in ("line", "trafo")]
    return took_s, np.nanmax(np.hstack(loadings), axis=1)
