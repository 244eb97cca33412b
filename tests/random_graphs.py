"""Random scenarios of components whose every output depends on all that they have ever heard.

Their values are powers, so a slower receiver gets means.
"""

import math

import numpy as np

import cosim
from support import scenario

STEPS_MS = [100, 200, 250, 300, 1000]


class Mixer(cosim.Component):
    class Params(cosim.Params):
        ends_at: float | None = None

    heard = cosim.Input("MW", default=0.0, sums=True)
    value = cosim.Output("MW", initial=0.25)
    agreed = cosim.Output("1")

    def setup(self):
        self.state, self.steps = 0.5, 0

    def initial_outputs(self):
        return {"value": self.state, "agreed": 0}

    def step(self, time_s, inputs):
        self.state = math.sin(3 * self.state + inputs["heard"] + time_s + self.rng.random())
        self.steps += 1
        if self.params.ends_at is not None and time_s >= self.params.ends_at:
            self.end_run(f"state {self.state}")
        return {"value": self.state, "agreed": self.state > 0.7}

    def metrics(self):
        return {"steps": self.steps}


class MixingPlant(Mixer):
    plant = True


def random_graph(seed):
    """Links that act at once follow a hidden order, so that every loop has a plant or a delay."""
    rng = np.random.default_rng(seed)
    groups = [
        [f"c{group}_{turn}" for turn in range(rng.choice([1, 1, 1, 2, 3]))] for group in range(rng.integers(2, 6))
    ]
    components, links, rank = {}, {}, {}
    for position, members in enumerate(groups):
        kind = MixingPlant if len(members) == 1 and rng.random() < 0.5 else Mixer
        step = f"{rng.choice(STEPS_MS)} ms"
        for name, listener in zip(members, [*members[1:], members[0]], strict=True):
            rank[name] = position
            components[name] = {"type": kind, "step": step, "ends_at": 2.0 if rng.random() < 0.08 else None}
            if len(members) > 1:
                links[f"talk_{name}"] = _link(name, listener, negotiate=True, max_rounds=5)
    for number in range(rng.integers(2, 10)):
        source, target = rng.choice(list(components), 2)
        at_once = components[source]["type"].plant or rank[source] < rank[target]
        options = {"previous": True} if rng.random() < 0.5 or not at_once else {}
        if rng.random() < 0.45:
            options = {"delay": f"{rng.choice([0, 50, 100, 430, 1500][not at_once :])} ms"}
            options |= {"jitter": f"{rng.choice([0, 400])} ms", "loss": float(rng.choice([0, 0.3]))}
            options |= {"fallback": 2, "fallback_after": "0.5 s", "outages": [[1, 1.7]]} if rng.random() < 0.3 else {}
        links[f"link{number}"] = _link(source, target, scale=float(rng.choice([1, -0.7])), **options)
    shuffled = {str(name): components[name] for name in rng.permutation(list(components))}
    return scenario(shuffled, links, duration="3.1 s", seed=seed)


def _link(source, target, **options):
    return {"from": f"{source}.value", "to": f"{target}.heard", **options}
