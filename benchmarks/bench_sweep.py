"""Many runs: the whole command, with its checks, its start-up and its page.

The peer is the loop over `cosim.run` that a user would otherwise write, in memory and on the direct engine. Its rate
leaves its start-up out. COSIM_CASES makes the sweeps smaller.
"""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import psutil

import cosim
from benchmarks.harness import Row, best_time_s, faster, show_time
from cosim_models.frequency.system import PowerSystem

CASES = int(os.environ.get("COSIM_CASES", 10_000))
ENERGY = "grid.areas.dk2.kinetic_energy"
HYDRO = {"model": "hydro", "rating": 7250, "output": 5000, "headroom": 1450, "inertia": 0, "dead_band": 0.1}
HYDRO |= {"droop": 0.04, "transient_droop": 0.04, "governor": 4.13}
AREA = {"initial_frequency": 49.9, "kinetic_energy": "100 GW s", "load_relief": "420 MW/Hz", "units": {"hydro": HYDRO}}
AREA |= {"reserves": {"ffr": {"product": "nordic-ffr", "volume": 300}}}
GRID = {"type": "power_system", "areas": {"dk2": AREA}, "events": [{"at": 1, "loss": 1450}]}
TRIP = {"format": 1, "duration": 30, "components": {"grid": GRID}}
LOOP = {"format": 1, "extends": "denmark", "duration": 30}
LOOP["components"] = dict.fromkeys(["feeders", "dso_price", "fleet", "market", "live_fleet"])


def _drawn(scenario: dict[str, Any], cases: int, workers: int = 2) -> tuple[float, float]:
    """Wall time (s), and the peak memory (MB) of the client and its workers together."""
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as log:
        Path(folder, "case.yaml").write_text(json.dumps(scenario))
        command = [sys.executable, "-m", "cosim", "sweep", "case.yaml", "--workers", str(workers), "--out", "out"]
        command += ["--draw", f"{ENERGY}=uniform(90 GW s, 250 GW s)", "--cases", str(cases)]
        command += ["--probability", "min_frequency_hz < 49"]
        began, peak = time.perf_counter(), 0
        process = psutil.Popen(command, cwd=folder, stdout=log, stderr=subprocess.STDOUT)
        while process.poll() is None:
            with suppress(psutil.Error):
                peak = max(peak, sum(one.memory_info().rss for one in [process, *process.children(recursive=True)]))
                process.wait(0.25)
        if process.returncode:
            log.seek(0)
            raise RuntimeError(log.read()[-2000:])
        return time.perf_counter() - began, peak / 1e6


def _against_a_loop(work: str, scenario: dict[str, Any], cases: int, ours_s: float) -> Row:
    changes = [{"engine": "direct", ENERGY: f"{energy} GW s"} for energy in range(90, 250, 8)]
    loop_s = best_time_s(lambda: [cosim.run(scenario, set=each, out=False) for each in changes], repeats=2)
    return faster(work, ours_s, "a loop over `cosim.run`, scaled up", loop_s / len(changes) * cases, 2)


def measure() -> Iterator[Row]:
    for scenario in (TRIP, LOOP):
        _drawn(scenario, 2)  # compiles what is not in the cache
    work, (two_s, peak_mb), (one_s, _) = f"{CASES:,} drawn trips of 30 s", _drawn(TRIP, CASES), _drawn(TRIP, CASES, 1)
    yield _against_a_loop(f"{work}, two workers", TRIP, CASES, two_s)
    yield faster(f"{work}, two workers", two_s, "one worker", one_s, 1.7)
    yield Row(f"{work}, memory of all processes", f"{peak_mb:,.0f} MB", "", "", "under 1 GB", peak_mb < 1000)

    layout, ends_s = cosim.build_component(TRIP, "grid").system.layout, np.arange(1, 301) / 10
    physics_s = best_time_s(lambda: PowerSystem(layout).take_steps(ends_s))
    whole, share = f"a case on one worker: {show_time(one_s / CASES)}", physics_s * CASES / one_s
    yield Row("The physics of one such trip", show_time(physics_s), whole, f"{100 * share:.0f} % of the time")

    cases = CASES // 5
    work = f"{cases:,} drawn trips of 30 s with a closed price loop, two workers"
    yield _against_a_loop(work, LOOP, cases, _drawn(LOOP, cases)[0])
