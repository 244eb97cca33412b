"""A simulator for a plain mosaik script: gives the time, and writes down each y that it hears."""

import json
from pathlib import Path

import mosaik_api_v3


class Recorder(mosaik_api_v3.Simulator):
    def __init__(self):
        model = {"public": True, "params": [], "attrs": ["time", "y"]}
        super().__init__({"type": "time-based", "models": {"Recorder": model}})

    def init(self, sid, time_resolution, file):
        self.file, self.heard = Path(file), []
        return self.meta

    def create(self, num, model):
        return [{"eid": "recorder", "type": model}]

    def step(self, time, inputs, max_advance):
        self.time = time
        self.heard.append(inputs.get("recorder", {}).get("y"))
        self.file.write_text(json.dumps(self.heard))
        return time + 1

    def get_data(self, outputs):
        return {"recorder": {"time": self.time}}
