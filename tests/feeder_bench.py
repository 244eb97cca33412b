from datetime import datetime

from ruamel.yaml import YAML

from cosim.component import Context, Input
from cosim.library.network.feeders.plant import Feeders
from support import ROOT

WILLING = {"response": {"willingness": 0.6, "lag": 0}}
AS4 = YAML(typ="safe").load(ROOT / "scenarios/as4.yaml")["components"]["feeders"]
PAPER = {key: value for key, value in AS4.items() if key not in ("type", "step", "at")}
"""The paper's 158 feeders."""
EXACT = PAPER | {"copies": 10, "spread": 0, "day_shape": None}
"""Ten of them, at exactly half the saved loads."""


class Bench:
    """A `feeders` component that is stepped by hand."""

    def __init__(self, start="2023-01-17T15:00+01:00", seed=0, duration_s=60.0, step_s=1.0, **params):
        self.messages = []
        context = Context(
            "feeders", step_s, datetime.fromisoformat(start), duration_s, seed, tell=lambda *m: self.messages.append(m)
        )
        self.component, self.time_s = Feeders.create(params, context), -step_s
        self.rest = self.component.initial_outputs()

    def step(self, price=0.0, **inputs):
        defaults = {name: port.default for name, port in self.component.ports.items() if isinstance(port, Input)}
        self.time_s += self.component.context.step_s
        return self.component.step(self.time_s, defaults | {"price_dkk_per_kwh": price} | inputs)

    def served_mw(self, outputs):
        """The change in each feeder's load, from its power flow."""
        return outputs["head_mw"] - outputs["loss_mw"] - self.rest["head_mw"] + self.rest["loss_mw"]

    def added_loss_mw(self, outputs):
        return outputs["total_loss_mw"] - self.rest["total_loss_mw"]
