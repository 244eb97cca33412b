"""A power system through an incident: what switches, and when. The kernel steps it from one such moment to the next."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from cosim_models.arrays import Array
from cosim_models.errors import InputError
from cosim_models.frequency.parts import (
    OF_AREAS,
    ROCOF_WINDOW_S,
    SAME_TIME_S,
    SOURCES,
    AcTie,
    Link,
    Mass,
    Provider,
    Tables,
    Unit,
    Watch,
    rows,
)
from cosim_models.reserves import Product

FINEST_STEP_S = 1e-4

Kind = Literal["loss", "unit trip", "link trip", "shedding", "reserve called", "reserve spent", "collapse"]


@dataclass(frozen=True)
class Reserve:
    name: str
    area: int
    volume_mw: float
    product: Product
    link: int = -1


@dataclass(frozen=True)
class Event:
    """It comes `at_s`, or once `when` has held for `after_s`. `target` is the row of a unit, link or reserve.

    A trip's `power_mw` is what was scheduled, and a link's `area` is its second.
    """

    name: str
    kind: Kind
    area: int
    power_mw: float = 0.0
    over_s: float = 0.0
    target: int = -1
    at_s: float | None = None
    when: Watch | None = None
    after_s: float = 0.0
    relief_mw_per_hz: float = 0.0
    """That of the load which it sheds."""


class Happened(NamedTuple):
    time_s: float
    event: Event
    power_mw: float
    frequency_hz: float


@dataclass(frozen=True)
class Layout:
    """What a system is made of. `bands` are levels beyond which only the time is counted."""

    nominal_hz: float
    areas: Mapping[str, Mass]
    units: Sequence[Unit] = ()
    reserves: Sequence[Reserve] = ()
    ties: Sequence[AcTie] = ()
    links: Sequence[Link] = ()
    events: Sequence[Event] = ()
    bands: Sequence[Watch] = ()


class PowerSystem:
    """`advance` moves it on. Inputs are written to, and results read from, the rows of `tables`."""

    def __init__(self, layout: Layout, longest_step_s: float = 0.01) -> None:
        self.layout, self.time_s = layout, 0.0
        self.timeline: list[Happened] = []
        self.collapse: Happened | None = None
        self.shed_mw = np.zeros(len(layout.areas))
        self._outside_s = np.zeros(len(layout.bands))  # the times of coming back, less those of leaving
        self._events = list(layout.events)
        self._due_s = {k: event.at_s for k, event in enumerate(self._events) if event.at_s is not None}
        self._ramps: list[tuple[float, int, float]] = []  # end, area, MW/s
        providers = [self._provider(k) for k in range(len(layout.reserves))]
        self._relays = [k for k, event in enumerate(self._events) if event.when]
        watches = [*(event.when for event in self._events if event.when), *layout.bands]
        step_s = min(longest_step_s, _longest_stable_step_s(layout))
        memory_s = max([ROCOF_WINDOW_S, *(w.window_s for w in watches), *(p.delay_s for p in providers)])
        start_hz = [area.start_hz for area in layout.areas.values()]
        self.tables = Tables(
            rows(Mass, list(layout.areas.values())),
            rows(Unit, layout.units),
            rows(Provider, providers),
            rows(AcTie, layout.ties),
            rows(Link, layout.links),
            rows(Watch, watches),
            np.array([point for one in layout.reserves for point in one.product.curve], float).reshape(-1, 2).T.copy(),
            np.tile(np.array(start_hz, float), (math.ceil(memory_s / step_s) + 3, 1)),
            float(layout.nominal_hz),
            step_s,
        )
        for name in ("frequency_hz", "next_hz", "lowest_hz", "highest_hz", "dip_hz", "crest_hz"):
            self.tables.areas[name] = start_hz
        self.tables.links["flow_mw"] = self.tables.links["schedule_mw"]
        self.tables.watches["excess"] = [w.side * ((0 if w.window_s else start_hz[w.area]) - w.level) for w in watches]
        self._beyond = self.tables.watches["excess"] > 0
        self._losses = np.array(list(_losses(layout)), float).reshape(-1, 4)
        sizes = dict.fromkeys(OF_AREAS, len(start_hz)) | {"supply_mw": len(SOURCES) * len(start_hz)}
        sizes |= {"tie_flow_mw": len(layout.ties), "hvdc_flow_mw": len(layout.links)}
        sizes |= {"unit_mw": len(layout.units), "reserve_mw": len(providers)}
        edges = itertools.pairwise(itertools.accumulate(sizes.values(), initial=0))
        self.columns = {name: slice(*edge) for name, edge in zip(sizes, edges, strict=True)}
        """Where each quantity stands in a reading."""
        self._width = sum(sizes.values())

    def _provider(self, k: int) -> Provider:
        """In balance at the start. A trigger becomes two events: the call, and the end of its endurance."""
        reserve, product = self.layout.reserves[k], self.layout.reserves[k].product
        share = float(product.share(list(self.layout.areas.values())[reserve.area].start_hz))
        endurance_s = product.endurance_s or math.inf
        if product.trigger_hz is not None:
            when = Watch(reserve.area, product.trigger_hz, math.copysign(1, product.trigger_hz - product.nominal_hz))
            if share:
                self._plan(Event(reserve.name, "reserve spent", reserve.area, target=k), endurance_s)
            else:
                power_mw = -when.side * reserve.volume_mw
                self._events.append(Event(reserve.name, "reserve called", reserve.area, power_mw, target=k, when=when))
            endurance_s = math.inf
        first = sum(len(earlier.product.curve) for earlier in self.layout.reserves[:k])
        timing = product.delay_s, product.ramp_s, product.lag_s, endurance_s
        points = first, first + len(product.curve)
        return Provider(reserve.area, reserve.link, reserve.volume_mw, *timing, *points, share, share, share)

    @property
    def frequency_hz(self) -> Array:
        return self.tables.areas["frequency_hz"].copy()

    @property
    def outside_s(self) -> Array:
        """The time spent beyond each band."""
        return self._outside_s + self._beyond[len(self._relays) :] * self.time_s

    def advance(self, until_s: float) -> None:
        """An event at `until_s` itself acts in the next call. After a collapse nothing moves."""
        from cosim_models.frequency.kernel import advance  # Numba is slow to import

        while until_s - self.time_s > SAME_TIME_S:
            self._act()
            if self.collapse:
                return
            self.time_s = advance(self.tables, self.time_s, min(until_s, self._next_due_s()))
            self._notice_switches()

    def take_steps(self, ends_s: Array) -> Array:
        """Advance to each time and take a reading there. There is none from the step of a collapse on."""
        from cosim_models.frequency.kernel import take_steps

        readings, done = np.empty((len(ends_s), self._width)), 0
        while not self.collapse:
            state = self.tables, self._losses, self.shed_mw, self.time_s
            self.time_s, taken = take_steps(*state, self._next_due_s(), ends_s[done:], readings[done:])
            if (done := done + taken) == len(ends_s):
                return readings
            self._notice_switches()
            self.advance(float(ends_s[done]))
        return readings[:done]

    def reading(self) -> Array:
        """That of the present time."""
        from cosim_models.frequency.kernel import take_steps

        readings = np.empty((1, self._width))
        take_steps(self.tables, self._losses, self.shed_mw, self.time_s, math.inf, np.array([self.time_s]), readings)
        return readings[0]

    def _next_due_s(self) -> float:
        return float(min([math.inf, *self._due_s.values(), *(end_s for end_s, _, _ in self._ramps)]))

    def _notice_switches(self) -> None:
        watches, providers = self.tables.watches, self.tables.providers
        was_beyond, self._beyond = self._beyond, watches["excess"] > 0
        for row in (self._beyond != was_beyond).nonzero()[0].tolist():
            if row >= len(self._relays):
                self._outside_s[row - len(self._relays)] += self.time_s if was_beyond[row] else -self.time_s
                continue
            k = self._relays[row]
            if was_beyond[row]:
                self._due_s.pop(k, None)
            elif self._events[k].kind == "reserve called":
                watches["armed"][row] = False
                self._due_s[k] = self.time_s + providers["delay_s"][self._events[k].target]
            elif self._events[k].kind == "collapse":
                self._happen(self._events[k])
            else:
                self._due_s[k] = self.time_s + self._events[k].after_s
        for spent in (abs(providers["used_s"]) >= providers["endurance_s"]).nonzero()[0].tolist():
            reserve = self.layout.reserves[spent]
            self._happen(Event(reserve.name, "reserve spent", reserve.area, target=spent))

    def _plan(self, event: Event, at_s: float) -> None:
        self._due_s[len(self._events)] = at_s
        self._events.append(event)

    def _act(self) -> None:
        now_s = self.time_s + SAME_TIME_S
        for k in sorted(k for k, due_s in self._due_s.items() if due_s <= now_s):
            del self._due_s[k]
            if self._events[k].when:
                self.tables.watches["armed"][self._relays.index(k)] = False
            self._happen(self._events[k])
        if self._ramps:
            self._ramps = [ramp for ramp in self._ramps if ramp[0] > now_s]
            self.tables.areas["lost_mw_per_s"] = 0.0
            for _, area, mw_per_s in self._ramps:
                self.tables.areas["lost_mw_per_s"][area] += mw_per_s

    def _happen(self, event: Event) -> None:
        area, power_mw = self.tables.areas[event.area], event.power_mw
        if self.collapse:
            return
        if event.kind == "loss" and event.over_s > SAME_TIME_S:
            self._ramps.append((self.time_s + event.over_s, event.area, power_mw / event.over_s))
        elif event.kind == "loss":
            area["lost_mw"] += power_mw
        elif event.kind == "shedding":
            area["lost_mw"] -= power_mw
            area["relief_mw_per_hz"] -= event.relief_mw_per_hz
            self.shed_mw[event.area] += power_mw
        elif event.kind == "unit trip":
            unit = self.tables.units[event.target]
            if not unit["online"]:
                return
            power_mw = unit["output_mw"] + unit["power_mw"]
            area["lost_mw"] += unit["output_mw"]
            area["kinetic_mws"] -= unit["kinetic_mws"]
            unit["online"], unit["valve_mw"], unit["power_mw"] = False, 0.0, 0.0
        elif event.kind == "link trip":
            link = self.tables.links[event.target]
            if not link["capacity_mw"]:
                return
            power_mw, link["capacity_mw"] = link["flow_mw"], 0.0
        elif event.kind != "collapse":
            power_mw = self._switch_reserve(event)
        self.timeline.append(Happened(self.time_s, event, float(power_mw), float(area["frequency_hz"])))
        if event.kind == "collapse":
            self.collapse = self.timeline[-1]
        elif area["kinetic_mws"] < 1e-6:
            self._happen(Event("no inertia is left", "collapse", event.area))

    def _switch_reserve(self, event: Event) -> float:
        """Call it or let it go, and return the power concerned."""
        provider, product = self.tables.providers[event.target], self.layout.reserves[event.target].product
        power_mw = event.power_mw or provider["volume_mw"] * provider["share"]
        provider["called"], provider["end_point"], provider["endurance_s"] = np.sign(event.power_mw), 0, math.inf
        if not product.ramp_s and not product.lag_s:
            provider["share"] = provider["called"]
        if event.kind == "reserve called" and product.endurance_s:
            spent = Event(event.name, "reserve spent", event.area, target=event.target)
            self._plan(spent, self.time_s + product.ramp_s + product.endurance_s)
        return power_mw


def _losses(layout: Layout) -> Iterator[tuple[int, float, float, float]]:
    """What the events with a time take from each area. No control can change it."""
    for event in layout.events:
        if event.at_s is not None:
            if event.kind == "link trip":
                yield layout.links[event.target].first, event.at_s, 0.0, -event.power_mw
            yield event.area, event.at_s, event.over_s, event.power_mw


def _longest_stable_step_s(layout: Layout) -> float:
    """A tenth of the time scale of the fastest swing or feedback, with the least inertia that trips can leave."""
    tripping = {event.target for event in layout.events if event.kind == "unit trip"}
    longest_s = math.inf
    for k, (name, area) in enumerate(layout.areas.items()):
        going_mws = [layout.units[u].kinetic_mws for u in tripping if layout.units[u].area == k]
        left_mws = area.kinetic_mws - sum(going_mws)
        mass = 2 * (left_mws if left_mws > 1e-6 else min(filter(None, going_mws))) / layout.nominal_hz
        stiffness = sum(
            2 * math.pi * tie.synchronising_mw_per_rad for tie in layout.ties if k in (tie.first, tie.second)
        )
        gain_mw_per_hz = sum(unit.gain_mw_per_hz for unit in layout.units if unit.area == k)
        for reserve in layout.reserves:
            if reserve.area == k and reserve.product.curve and reserve.product.ramp_s + reserve.product.lag_s < 0.1:
                rise_hz, rise = np.diff(reserve.product.curve, axis=0).T
                gain_mw_per_hz += reserve.volume_mw * abs(rise / rise_hz).max()
        longest_s = min(longest_s, 0.1 / max(math.sqrt(2 * stiffness / mass), gain_mw_per_hz / mass, 1e-9))
        if longest_s < FINEST_STEP_S:
            raise InputError(
                "its inertia is so small beside its ties, governors and reserves that it would move within a "
                "millisecond. Check the units of these.",
                key=("areas", name),
            )
    return float(longest_s)
