"""A plain mosaik script, which does not import cosim, loads our grid and lets our controller restore it."""

from pathlib import Path

import mosaik
import mosaik_api_v3


class Meter(mosaik_api_v3.Simulator):
    """The script's own simulator: it adds 500 MW in the second area, and prints both frequencies each second."""

    def __init__(self):
        model = {"public": True, "params": [], "attrs": ["load_mw", "frequency_hz"]}
        super().__init__({"type": "time-based", "models": {"Meter": model}})

    def create(self, num, model):
        return [{"eid": "meter", "type": model}]

    def step(self, time, inputs, max_advance):
        print(time // 10, *next(iter(inputs["meter"]["frequency_hz"].values())))
        return time + 10

    def get_data(self, outputs):
        return {"meter": {"load_mw": [0.0, 500.0]}}


SERVE = "%(python)s -m cosim serve NAME --from two-areas.yaml --connect %(addr)s"
SIMULATORS = {name: {"cmd": SERVE.replace("NAME", name), "cwd": Path(__file__).parent} for name in ("grid", "agc")}
SIMULATORS["meter"] = {"python": "__main__:Meter"}

with mosaik.World(SIMULATORS, {"start_timeout": 60}, time_resolution=0.1, cache=False, skip_greetings=True) as world:
    grid, agc = world.start("grid").Component(), world.start("agc").Component()
    meter = world.start("meter").Meter()

    def measure(name, receiver):
        """A plant's next.NAME is its output one step on, so a shift of that step closes a loop with no delay."""
        initial = {f"next.{name}": grid.extra_info["initial"][name]}
        world.connect(grid, receiver, (f"next.{name}", name), time_shifted=1, initial_data=initial)

    for name in ("frequency_hz", "tie_flow_mw", "generation_mw", "valve_mw"):
        measure(name, agc)
    measure("frequency_hz", meter)
    world.connect(agc, grid, "setpoint_mw")
    world.connect(meter, grid, "load_mw")
    world.run(until=200, print_progress=False)
