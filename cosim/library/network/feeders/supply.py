"""Buses that lose their supply: when, for the resources there, and what is lost."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

import cosim
from cosim_models.errors import first_few

from .events import Switching


def supply_timetable(
    component: cosim.Component, switchings: Sequence[Switching], feeder: np.ndarray, bus: np.ndarray
) -> dict[str, Any] | None:
    """For resources: whether each of these buses is `supplied` from each of `times_s` on. None with no events."""
    step_s, events = component.context.step_s, component.params.events
    if not events:
        return None
    times_s = sorted({0.0, *(round(math.ceil(event.at / step_s - 1e-9) * step_s, 9) for event in events)})
    supplied, end = np.zeros((len(times_s), len(bus)), bool), 0
    for switching in switchings:
        by_time = np.array([switching.supplied_at(time_s) for time_s in times_s])
        first, end = end, end + by_time.shape[1]
        own = (feeder >= first) & (feeder < end)
        supplied[:, own] = by_time[:, feeder[own] - first, bus[own]]
    return {"times_s": times_s, "supplied": supplied}


class LostSupply:
    """Each stretch of time in which the same buses have no supply. It gives its component `lost_load_mw`."""

    def __init__(self, component: cosim.Component, guests: Sequence[str]) -> None:
        for name in guests:
            doc = "What it would draw at each site that has no supply."
            component.ports[f"{name}_lost_mw"] = cosim.Input("MW", doc, default=0.0, role="none")
        component.ports["lost_load_mw"] = cosim.Output("MW", "Load at the buses that have no supply.", shape=())
        self._component, self._dead, self._islands = component, [], []  # type: ignore[var-annotated]
        self._unsupplied_mwh: dict[str, float] = {}

    def add_guest(self, name: str, span_s: float, drawn_mw: np.ndarray) -> None:
        """What a guest still draws at those of its sites that have no supply. A resource draws nothing there."""
        if not drawn_mw.any():
            return
        if name not in self._unsupplied_mwh:
            self._component.warn(
                f"{name} goes on at a bus with no supply, so its own figures count energy that never flowed. "
                "What it did not get is in unsupplied_mwh."
            )
        lost_mwh = float(np.maximum(drawn_mw, 0).sum()) * span_s / 3600
        self._unsupplied_mwh[name] = self._unsupplied_mwh.get(name, 0.0) + lost_mwh

    def add(self, time_s: float, span_s: float, dead: list[str], consumed_mw: Sequence[np.ndarray]) -> dict[str, float]:
        """`consumed_mw` holds what the elements at the `dead` buses would consume."""
        before, self._dead = self._dead, dead
        if not dead:
            return {"lost_load_mw": 0.0}
        load_mw, generation_mw = (sum(np.maximum(sign * mw, 0).sum() for mw in consumed_mw) for sign in (1, -1))
        if dead != before:
            self._islands.append([time_s, 0.0, first_few(dead), 0.0, 0.0, 0.0])
            self._component.warn(
                f"an island with no supply from t = {time_s:.12g} s, at bus {self._islands[-1][2]}: "
                f"{load_mw:.4g} MW of load and {generation_mw:.4g} MW of generation are lost"
            )
        island = self._islands[-1]
        island[1], island[5] = round(island[1] + span_s, 9), island[5] + load_mw * span_s / 3600
        island[3], island[4] = max(island[3], load_mw), max(island[4], generation_mw)
        return {"lost_load_mw": float(load_mw)}

    def table(self) -> pd.DataFrame:
        columns = ["time_s", "duration_s", "buses", "load_mw", "generation_mw", "lost_load_mwh"]
        return pd.DataFrame(self._islands, columns=columns).astype(dict.fromkeys(columns, float) | {"buses": str})

    def metrics(self) -> dict[str, float]:
        return {
            "max_lost_load_mw": max((island[3] for island in self._islands), default=0.0),
            "lost_load_mwh": sum((island[5] for island in self._islands), 0.0),
            "unsupplied_mwh": sum(self._unsupplied_mwh.values(), 0.0),
            "time_out_of_supply_s": sum((island[1] for island in self._islands), 0.0),
        }
