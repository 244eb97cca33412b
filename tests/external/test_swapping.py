"""Any component of as4 can be swapped for a user's class that has only the ports that it needs."""

from pathlib import Path

import pytest

import cosim

SOURCE = """
import numpy as np
import cosim

class Mine(cosim.Component):
    plant = {plant}

    def setup(self):
        self.ports |= {ports}
        for name, labels in {labels}.items():
            self.set_labels(name, labels)

    def initial_outputs(self):
        return {outputs}

    def step(self, time_s, inputs):
        return self.initial_outputs()
"""
AREAS = ["dk1", "dk2"]
PRICE = '{"price_dkk_per_kwh": cosim.Output("DKK/kWh")}', {"price_dkk_per_kwh": 0.125}
TAKES_PRICE = '"price_dkk_per_kwh": cosim.Input("DKK/kWh", default=0)'
# The ports, the constant outputs, and the controller that goes with it because it needs more ports than these.
SWAPS = {
    "disturbance": ('{"value": cosim.Output("GW")}', {"value": 0.125}, {}),
    "agc": ('{"setpoint_mw": cosim.Output("MW")}', {"setpoint_mw": [0.125, 0]}, {}),
    "tso_request": ('{"request_mw": cosim.Output("MW")}', {"request_mw": 0.125}, {}),
    "tso_plan": ('{"other": cosim.Output("1")}', {"other": 0.125}, {}),
    "tso_price": (*PRICE, {}),
    "dso_price": (*PRICE, {}),
    "consumers": (f'{{{TAKES_PRICE}, "response_mw": cosim.Output("MW")}}', {"response_mw": 0.125}, {}),
    "feeders": (f'{{{TAKES_PRICE}, "exchange_mw": cosim.Output("MW")}}', {"exchange_mw": 0.125}, {"dso_price": None}),
    "grid": (
        '{"load_mw": cosim.Input("MW", sums=True, default=0), "setpoint_mw": cosim.Input("MW", default=0), '
        '"frequency_hz": cosim.Output("Hz")}',
        {"frequency_hz": [50.125, 50]},
        {"agc": None},
    ),
}


@pytest.mark.parametrize("name", SWAPS)
def test_a_class_in_a_file_takes_the_place_of(name):
    ports, outputs, overrides = SWAPS[name]
    labels = dict.fromkeys(["load_mw", "setpoint_mw", "frequency_hz"], AREAS) if name == "grid" else {}
    source = SOURCE.format(plant=name in ("grid", "feeders"), ports=ports, labels=labels, outputs=outputs)
    Path("my.py").write_text(source)
    small = {"duration": "2 s"} | ({} if name == "feeders" else {"feeders.copies": 2})
    run = cosim.run("as4", set={f"{name}.type": "my.py:Mine"} | small | overrides, out=False)
    assert run.signal(f"{name}.{next(iter(outputs))}").iloc[-1, 0] % 1 == 0.125
    assert not [warning for warning in run.warnings if "left out" in warning]
