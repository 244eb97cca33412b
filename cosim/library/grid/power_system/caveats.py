"""What the model leaves out, said where a run meets it."""

from __future__ import annotations

import itertools

import numpy as np

import cosim
from cosim_models.frequency.system import PowerSystem

from .build import Builder

_LARGE = 0.1  # of demand
_WIDE_ANGLE_RAD = 0.5  # where a sine is 4 % below its angle
_RIDE_THROUGH = 0.95, 1.03  # 47.5 and 51.5 Hz, within which European generators must stay connected
_FAR_GATE = 0.25  # of a hydro unit's output


class Caveats:
    def __init__(self, built: Builder, system: PowerSystem) -> None:
        self._built, self._system = built, system

    def tell(self, plant: cosim.Component) -> None:
        built, system = self._built, self._system
        for k, name in enumerate(built.areas):
            self._tell_of_area(plant, k, name)
        for tie, flow_mw in zip(system.layout.ties, system.tables.ties["most_flow_mw"], strict=True):
            if (angle_rad := flow_mw / tie.synchronising_mw_per_rad) > _WIDE_ANGLE_RAD:
                plant.warn(
                    f"the angle between {built.areas[tie.first]} and {built.areas[tie.second]} moves by "
                    f"{np.degrees(angle_rad):.0f} degrees. A tie is linear here; a real one might lose synchronism."
                )
        for name in itertools.compress(built.hvdc, system.tables.links["was_at_capacity"]):
            plant.notice(f"{name} is at its capacity for a time, and can then give no more support that way")
        units = system.tables.units
        far = (units["prompt_part"] < 0) & (units["most_valve_mw"] > _FAR_GATE * units["output_mw"])
        if far.any():
            plant.notice(
                f"the gate of {built.units[far.argmax()]} moves by over {_FAR_GATE:.0%} of its output. Its water "
                "column is linear here; a real one gets slower as the gate opens."
            )
        for time_s, event, power_mw, _ in system.timeline:
            if event.kind == "reserve spent" and power_mw:
                plant.notice(f"the reserve {event.name} ends its endurance at t = {time_s:.4g} s, and is not rearmed")
        late = [e for e in system.layout.events if e.at_s is not None and e.at_s >= system.time_s]
        if late and not system.collapse:
            plant.notice(f"the run ends before the event at {min(event.at_s or 0 for event in late):g} s")

    def _tell_of_area(self, plant: cosim.Component, k: int, name: str) -> None:
        layout, area = self._system.layout, self._system.tables.areas[k]
        units = [unit for unit in layout.units if unit.area == k]
        given_mw = self._built.params.areas[name].demand
        demand_mw = given_mw or sum(unit.output_mw for unit in units) or np.inf
        if area["most_setpoint_mw"] and not any(unit.share for unit in units):
            plant.warn(f"{name} is sent a set point, and has no unit that follows one")
        if area["most_lost_mw"] and sum(unit.kinetic_mws > 0 for unit in units) > 1:
            plant.notice(
                f"the units of {name} turn as one mass, with no network. Their swings against each other are left "
                "out, and so is the rise in losses, which deepens a real nadir by some percent."
            )
        if area["steepest_hz_per_s"] and any(e.when and e.when.window_s and e.when.area == k for e in layout.events):
            plant.warn(
                f"the RoCoF relays of {name} see the mean of the whole area. Near a fault the RoCoF is steeper, so "
                "real relays trip sooner, or when these do not."
            )
        if area["most_lost_mw"] > _LARGE * demand_mw:
            plant.notice(
                f"{name} is out of balance by {area['most_lost_mw'] / demand_mw:.0%} of its demand. Voltage is not "
                "modelled, and at this size it would move the load too."
            )
        if self._system.shed_mw[k] and area["relief_mw_per_hz"] and not given_mw:
            plant.notice(f"{name} has no `demand`, so the share of its load relief that was shed is unknown, and stays")
        low_hz, high_hz = (share * layout.nominal_hz for share in _RIDE_THROUGH)
        if self._system.collapse:
            return
        if area["lowest_hz"] < low_hz or area["highest_hz"] > high_hz:
            plant.warn(
                f"{name} leaves {low_hz:g} to {high_hz:g} Hz, beyond which generators may disconnect. Here only those "
                "do that have a relay under `events`."
            )
        falling_mw = area["relief_mw_per_hz"] * (area["frequency_hz"] - area["start_hz"]) - area["surplus_mw"]
        if (
            area["lowest_at_s"] > self._system.time_s - 1e-6
            and falling_mw * layout.nominal_hz > 0.002 * area["kinetic_mws"]
        ):
            plant.warn(f"the frequency of {name} is still falling by over 1 mHz/s at the end, so its nadir is lower")
