"""Simulators on mosaik's own API. As a program: simulators.py CLASS, then mosaik's arguments."""

import json
import sys
from pathlib import Path

import misbehave
import mosaik_api_v3


class Base(mosaik_api_v3.Simulator):
    kind, model = "time-based", {}

    def __init__(self):
        model = {"public": True, "params": ["gain"], "attrs": ["x", "y"], **self.model}
        super().__init__({"type": self.kind, "models": {"Thing": model}, "extra_methods": ["set_gain"]})
        self.gains, self.data, self.log = {}, {}, []

    def init(self, sid, time_resolution=1.0, every=1, **options):
        self.every, self.options, self.resolution = every, options, time_resolution
        return self.meta

    def create(self, num, model, gain=2):
        new = {f"thing{len(self.gains) + k}": gain for k in range(num)}
        self.gains |= new
        return [{"eid": eid, "type": model} for eid in new]

    def set_gain(self, eid, gain):
        self.gains[eid] = gain

    def step(self, time, inputs, max_advance):
        totals = {eid: {name: sum(sent.values()) for name, sent in attrs.items()} for eid, attrs in inputs.items()}
        self.log.append([time, totals.get("thing0", {}), max_advance])
        return self.advance(time, totals)

    def advance(self, time, inputs):
        self.data = {eid: {"y": gain * inputs[eid]["x"]} for eid, gain in self.gains.items() if eid in inputs}
        return time + self.every

    def get_data(self, outputs):
        return self.data

    def finalize(self):
        Path("log.json").write_text(json.dumps({"resolution": self.resolution, "steps": self.log}))


class Faulty(Base):
    def init(self, sid, time_resolution, fault):
        misbehave.begin(fault)
        return super().init(sid, time_resolution, fault=fault)

    def advance(self, time, inputs):
        self.data = {"thing0": {"y": misbehave.output(self.options["fault"], time, inputs["thing0"]["x"])}}
        return time + 1


class Tank(Base):
    """A plant: y is the integral of x, from 10."""

    def setup_done(self):
        self.data = {"thing0": {"y": 10.0}}

    def advance(self, time, inputs):
        self.data = {"thing0": {"y": self.data["thing0"]["y"] + inputs["thing0"]["x"] * self.every}}
        return time + self.every


class Relay(Base):
    """Passes on each event above 1.5, `lag` later."""

    kind = "event-based"

    def advance(self, time, inputs):
        x = inputs["thing0"]["x"]
        self.data = {"thing0": {"y": x}, "time": time + self.options.get("lag", 0)} if x > 1.5 else {}


class Bell(Base):
    """Gives the event 1 at each tick in `at`, from the entity that `who` names."""

    kind = "event-based"

    def advance(self, time, inputs):
        self.data = {self.options.get("who", "thing0"): {"y": 1}} if time in self.options["at"] else {}
        return min((tick for tick in self.options["at"] if tick > time), default=None)


class Counter(Base):
    """Adds up all that reaches it."""

    kind = "event-based"

    def advance(self, time, inputs):
        self.data = {
            eid: {"y": self.data.get(eid, {"y": 0})["y"] + inputs.get(eid, {}).get("x", 0)} for eid in self.gains
        }
        return time + self.every if self.kind == "time-based" else None


class HybridCounter(Counter):
    kind, model = "hybrid", {"trigger": ["x"]}


class TimedCounter(Counter):
    kind = "time-based"


class Hybrid(Base):
    """Steps by itself, and whenever `poke` arrives."""

    kind, model = "hybrid", {"attrs": ["x", "poke", "y"], "trigger": ["poke"]}


class Stuck(Base):
    def advance(self, time, inputs):
        return time


class Silent(Base):
    def get_data(self, outputs):
        return {}


class Curious(Base):
    def step(self, time, inputs, max_advance):
        self.data = {"thing0": {"y": (yield self.mosaik.get_progress())}}
        if time == self.options.get("meddle"):
            yield self.mosaik.set_data({})
        return time + 1


class Unresolved(Base):
    def init(self, sid):
        return super().init(sid)


class Old(Base):
    """API 2, which has neither time_resolution nor max_advance."""

    def init(self, sid):
        return {**super().init(sid), "api_version": "2.4"}

    def step(self, time, inputs):
        return super().step(time, inputs, None)


if __name__ == "__main__":
    sys.exit(mosaik_api_v3.start_simulation(globals()[sys.argv.pop(1)](), configure_logging=False))
