"""An OpenDSS circuit's load shapes, as OpenDSS plays them.

Loads and generators multiply their shapes. What a PV system or storage makes of one also depends on its inverter, its
temperature and its charge, so OpenDSS plays those through once, before the run.
"""

from __future__ import annotations

import json
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from cosim_models.errors import InputError
from cosim_models.feeders.opendss_engine import CONTROLS_OFF, Engine
from cosim_models.feeders.opendss_guard import Command
from cosim_models.feeders.opendss_layout import growth, stated_power
from cosim_models.feeders.timetable import Follower, Timetable
from cosim_models.times import DAY_S, HOUR_S, since_midnight_s

MODES = ("yearly", "daily", "duty")
_FINEST_S = 60.0  # at which OpenDSS plays PV systems and storage, unless a shape is finer


class Grid(NamedTuple):
    """The times of a shape's points: every `interval_s`, or else at `hours`."""

    interval_s: float
    points: int
    hours: tuple[float, ...]
    ramps: bool


class Shape(NamedTuple):
    grid: Grid
    p: np.ndarray
    q: np.ndarray | None
    actual: bool


@dataclass(frozen=True)
class LoadShapes:
    commands: Sequence[Command]
    data: Mapping[str, bytes]
    followed: dict[int, tuple[str, str, str]]
    """For an element's place in the layout: its name in OpenDSS, the mode in which it is played, and its shape."""

    def timetables(
        self, start: datetime, duration_s: float, step_s: float
    ) -> Iterator[tuple[Timetable, list[Follower]]]:
        engine = Engine(self.commands, self.data, uncurtailed=True)
        engine.build()
        engine.solve(controls=False)  # only then does a generator's power include GenMult
        shapes = {name: _read_shape(engine, name) for name in {name for *_, name in self.followed.values()}}
        clock_s = dict.fromkeys(MODES, since_midnight_s(start))
        clock_s["yearly"] += (start.timetuple().tm_yday - 1) * DAY_S
        multiplied, simulated = defaultdict(list), defaultdict(list)
        for element, (name, mode, shape) in self.followed.items():
            if name.startswith(("Load.", "Generator.")):
                multiplied[mode, shapes[shape].grid].append((element, name, shape))
            else:
                simulated[mode].append((element, name, shapes[shape].grid))
        for (mode, grid), members in multiplied.items():
            columns: dict[tuple[str, bool], int] = {}
            followers = []
            for element, name, shape in members:
                for axis, scale in enumerate(_scales(engine, name, mode, shapes[shape])):
                    of_q = axis == 1 and shapes[shape].q is not None
                    followers.append(Follower(axis, element, columns.setdefault((shape, of_q), len(columns)), scale))
            values = np.array([shapes[shape].q if of_q else shapes[shape].p for shape, of_q in columns]).T
            yield _timetable(grid, values, clock_s[mode], step_s), followers
        for mode, units in simulated.items():
            every_s = min(max(step_s, _FINEST_S), *(grid.interval_s or math.inf for *_, grid in units))
            count = math.ceil((duration_s + 2 * step_s) / every_s) + 1
            values = _simulate(engine, [name for _, name, _ in units], mode, clock_s[mode], every_s, count)
            followers = [
                Follower(axis, element, 2 * place + axis, 1.0)
                for place, (element, *_) in enumerate(units)
                for axis in (0, 1)
            ]
            yield Timetable(np.arange(count + 1) * every_s, values, _lead_s(every_s, step_s), step_s), followers


def shape_of(engine: Engine, name: str) -> tuple[str, str] | None:
    """The mode in which an element is played, and its shape there. If the file sets none, `MODES` is the order."""
    kind = name.partition(".")[0]
    if kind in ("Load", "Generator") and engine.value(name, "status").lower() == "fixed":
        return None
    shapes = {mode: engine.value(name, mode) for mode in MODES}
    if engine.mode:
        falls_back = engine.mode == "duty" or kind != "Generator"
        shapes = {engine.mode: shapes[engine.mode] or (shapes["daily"] if falls_back else "")}
    elif shapes["yearly"] == shapes["daily"]:  # a load gives its daily shape as its yearly one too
        del shapes["yearly"]
    return next(((mode, shape) for mode, shape in shapes.items() if shape), None)


def _read_shape(engine: Engine, name: str) -> Shape:
    has_q = engine.value(f"LoadShape.{name}", "qmult").strip("[] ")
    ramps = engine.value(f"LoadShape.{name}", "interpolation").lower() != "edge"
    shape = engine.dss.LoadShape
    shape.Name(name)
    p, q = np.array(shape.PMult()), np.array(shape.QMult()) if has_q else None
    interval_s = shape.SInterval() if len(p) > 1 else HOUR_S
    hours = () if interval_s else tuple(shape.TimeArray())
    timed = interval_s > 0 or (len(hours) == len(p) and hours[-1] > 0 and (np.diff([0, *hours]) >= 0).all())
    if not timed or not engine.value(f"LoadShape.{name}", "mult").strip("[] "):
        raise InputError(f"LoadShape.{name} needs values, and an interval or hours that ascend")
    return Shape(Grid(interval_s, len(p), hours, ramps), p, q, shape.UseActual())


def _scales(engine: Engine, name: str, mode: str, shape: Shape) -> tuple[float, float]:
    """From a shape's values to the MW and Mvar that a load or a generator consumes."""
    dss, (kind, own_name) = engine.dss, name.split(".", 1)
    kw, kvar, scaling, _ = stated_power(dss, kind, own_name)
    if shape.actual:
        scaling = 1.0 if kind == "Load" else -1.0
        keeps_power_factor = kind == "Load" and kw and "pf" in map(str.lower, json.loads(dss.Element.ToJSON()))
        kw, kvar = 1.0, (1.0 if shape.q is not None else kvar / kw if keeps_power_factor else 0.0)
    elif kind == "Load" and mode == "yearly":  # which exempts no load
        scaling = dss.Solution.LoadMult() * growth(dss)
    return kw * scaling / 1e3, kvar * scaling / 1e3


def _timetable(grid: Grid, values: np.ndarray, clock_s: float, step_s: float) -> Timetable:
    if grid.interval_s:  # the first point belongs one interval after midnight
        start_s = clock_s - grid.interval_s + _lead_s(grid.interval_s, step_s)
        return Timetable(np.arange(grid.points + 1) * grid.interval_s, values, start_s, step_s)
    # OpenDSS comes to the first point from 0.
    edges_s, values = HOUR_S * np.array([0, *grid.hours]), np.vstack([np.zeros(values.shape[1]), values])
    slopes = np.diff(values, axis=0) / np.maximum(np.diff(edges_s), 1e-9)[:, None]
    return Timetable(edges_s, values[:-1], clock_s, step_s, slopes if grid.ramps else None)


def _lead_s(interval_s: float, step_s: float) -> float:
    """OpenDSS takes the nearest point, so at a shorter step a point begins to play this long before its time."""
    return max(interval_s - step_s, 0.0) / 2


def _simulate(engine: Engine, names: list[str], mode: str, clock_s: float, every_s: float, count: int) -> np.ndarray:
    """(times, P and Q of each in turn), consumed. Controls act in the run itself, and no load is to disturb this."""
    engine.build()
    dss: Any = engine.dss
    dss.Text.Commands(
        ["batchedit Load..* enabled=no", "batchedit Generator..* enabled=no", f"set mode={mode} number=1"]
    )
    dss.Solution.ControlMode(CONTROLS_OFF)
    dss.Solution.StepSize(every_s)
    values = np.empty((count, len(names), 2))
    for number, row in enumerate(values):
        dss.Solution.DblHour((clock_s + (number - 1) * every_s) / HOUR_S)  # it steps on before it solves
        if not engine.solve(controls=True):
            raise InputError(f"OpenDSS finds no solution for its PV systems and storage at {number * every_s:g} s")
        for powers, name in zip(row, names, strict=True):
            engine.element(name)
            kw, kvar, scaling, _ = stated_power(dss, *name.split(".", 1))
            powers[:] = kw * scaling / 1e3, kvar * scaling / 1e3
    return values.reshape(count, -1)
