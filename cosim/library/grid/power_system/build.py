"""From parameters to the model's layout, refusing what cannot be."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from cosim.errors import InputError, suggest
from cosim_models.frequency.parts import AcTie, Link, Mass, Unit, Watch
from cosim_models.frequency.system import Event, Layout, Reserve

from ..lfc import require_two_areas
from .params import AreaParams, EventParams, SystemParams


class Builder:
    """Gives the `layout`, and the names of its rows. A name that several areas use gets the area's in front."""

    def __init__(self, params: SystemParams) -> None:
        self.params, self.areas, self.nominal_hz = params, list(params.areas), params.nominal_frequency
        self.start_hz = [
            a.initial_frequency or params.initial_frequency or self.nominal_hz for a in params.areas.values()
        ]
        self.units, self.hvdc = self._names("units"), list(params.hvdc or {})
        self.limits = [(k, *limit) for k, a in enumerate(params.areas.values()) for limit in (a.limits or {}).items()]
        self._units: list[Unit] = []
        self._events: list[Event] = []
        masses = {}
        for k, (name, area) in enumerate(params.areas.items()):
            with InputError.at("areas", name):
                masses[name] = self._mass(k, area)
                self._events += self._stages(k, area, masses[name])
            self._events += self._collapse(k)
        ties, self._links = list(self._ties()), list(self._hvdc())
        for position, event in enumerate(params.events or []):
            with InputError.at("events", position):
                self._events.append(self._event(event))
        self._require_inertia_on_ties(masses, ties)
        bands = [Watch(k, self.nominal_hz + side * hz, side) for k, _, hz in self.limits for side in (-1, 1)]
        reserves = list(self._reserves())
        self.layout = Layout(self.nominal_hz, masses, self._units, reserves, ties, self._links, self._events, bands)

    def area(self, name: str | None) -> int:
        if name is None and len(self.areas) > 1:
            raise InputError(f"say which area: {', '.join(self.areas)}", key="area")
        if name is not None and name not in self.areas:
            raise InputError(f'no area "{name}".{suggest(name, self.areas)}', key="area")
        return 0 if name is None else self.areas.index(name)

    def _names(self, kind: str) -> list[str]:
        pairs = [(area, name) for area, params in self.params.areas.items() for name in getattr(params, kind) or {}]
        uses = Counter(name for _, name in pairs)
        return [name if uses[name] == 1 else f"{area}-{name}" for area, name in pairs]

    def _mass(self, k: int, area: AreaParams) -> Mass:
        units = (area.units or {}).values()
        taken = sum(unit.secondary_share or 0.0 for unit in units)
        if taken > 1 + 1e-9:
            raise InputError(f"their secondary_share adds up to {taken:g}, which is more than 1", key="units")
        left_per_mw = max(1 - taken, 0) / (sum(unit.rating for unit in units if unit.secondary_share is None) or 1)
        for unit in units:
            share = unit.rating * left_per_mw if unit.secondary_share is None else unit.secondary_share
            self._units.append(unit.unit(k, share, self.nominal_hz))
        kinetic_mws = area.kinetic_energy + sum(unit.inertia * unit.rating for unit in units)
        if kinetic_mws < 1e-3:
            raise InputError("the area has no inertia. Give it this, or a unit with inertia.", key="kinetic_energy")
        with InputError.at("load_relief"):
            return Mass(kinetic_mws, area.in_mw(area.load_relief, "/Hz"), self.start_hz[k])

    def _stages(self, k: int, area: AreaParams, mass: Mass) -> list[Event]:
        stages = []
        for position, stage in enumerate(area.shedding or []):
            with InputError.at("shedding", position, "load"):
                load_mw = area.in_mw(stage.load)
            with InputError.at("shedding", position, "below"):
                when = self._relay(k, stage.below, -1)
            name = f"Load shedding at {stage.below:g} Hz"
            relief = mass.relief_mw_per_hz * load_mw / area.demand if area.demand else 0.0
            stages.append(Event(name, "shedding", k, load_mw, when=when, after_s=stage.after, relief_mw_per_hz=relief))
        if area.demand and (total_mw := sum(stage.power_mw for stage in stages)) > area.demand * (1 + 1e-9):
            raise InputError(f"the stages add up to {total_mw:g} MW, which is more than the demand", key="shedding")
        return stages

    def _collapse(self, k: int) -> list[Event]:
        most_hz = self.params.max_deviation
        if most_hz > self.nominal_hz / 2:
            raise InputError("must not exceed half of the nominal frequency", key="max_deviation")
        if abs(self.start_hz[k] - self.nominal_hz) >= most_hz:
            own = ("areas", self.areas[k]) if self.params.areas[self.areas[k]].initial_frequency else ()
            problem = f"{self.start_hz[k]:g} Hz is beyond max_deviation of the nominal {self.nominal_hz:g} Hz"
            raise InputError(problem, key=(*own, "initial_frequency"))
        watches = [Watch(k, self.nominal_hz + side * most_hz, side) for side in (-1, 1)]
        return [Event(f"its frequency passed {w.level:g} Hz (max_deviation)", "collapse", k, when=w) for w in watches]

    def _relay(self, k: int, level_hz: float, side: int) -> Watch:
        if side * (self.start_hz[k] - level_hz) >= 0:
            raise InputError(f"it would act at once, since {self.areas[k]} starts at {self.start_hz[k]:g} Hz")
        if abs(level_hz - self.nominal_hz) > 0.15 * self.nominal_hz:
            raise InputError(f"{level_hz:g} Hz is not a frequency of a {self.nominal_hz:g} Hz grid")
        return Watch(k, level_hz, side)

    def _ends(self, between: tuple[str, str], *key: object) -> tuple[int, int]:
        with InputError.at(*key, "between"):
            require_two_areas(between, self.areas)
        return self.areas.index(between[0]), self.areas.index(between[1])

    def _ties(self) -> Iterator[AcTie]:
        for position, tie in enumerate(self.params.ties or []):
            first, second = self._ends(tie.between, "ties", position)
            if self.start_hz[first] != self.start_hz[second]:
                raise InputError("areas on an AC tie need the same initial_frequency", key=("ties", position))
            yield AcTie(first, second, tie.synchronising)

    def _hvdc(self) -> Iterator[Link]:
        for name, link in (self.params.hvdc or {}).items():
            if name in self.units:
                raise InputError("a unit has this name too", key=("hvdc", name))
            yield Link(*self._ends(link.between, "hvdc", name), link.capacity, link.schedule)

    def _reserves(self) -> Iterator[Reserve]:
        names = iter(self._names("reserves"))
        for k, (area, params) in enumerate(self.params.areas.items()):
            for name, reserve in (params.reserves or {}).items():
                with InputError.at("areas", area, "reserves", name):
                    product = reserve.terms(self.nominal_hz)
                yield Reserve(next(names), k, reserve.volume, product)
        for row, (name, link) in enumerate((self.params.hvdc or {}).items()):
            for area, support in (link.support or {}).items():
                with InputError.at("hvdc", name, "support", area):
                    if area not in link.between:
                        raise InputError(f"the link ends in {' and '.join(link.between)}")
                    product = support.terms(self.nominal_hz)
                yield Reserve(f"{name}-{area}", self.areas.index(area), support.volume, product, row)

    def _event(self, given: EventParams) -> Event:
        if given.trip is None:
            name = "Loss" if (given.loss or 0) >= 0 else "Added generation"
            event = Event(name, "loss", self.area(given.area), given.loss or 0.0, given.over)
            watched = event.area
        else:
            event, watched = self._trip(given.trip, given)
        when = None
        if given.rocof:
            when = Watch(watched, given.rocof, 1, given.window)
        elif level_hz := given.below or given.above:
            with InputError.at("below" if given.below else "above"):
                when = self._relay(watched, level_hz, -1 if given.below else 1)
        return replace(event, name=given.name or event.name, at_s=given.at, when=when, after_s=given.after)

    def _trip(self, name: str, given: EventParams) -> tuple[Event, int]:
        """The event, and the area in which a relay for it measures."""
        name = f"{given.area}-{name}" if f"{given.area}-{name}" in self.units else name
        if name in self.units:
            unit = self._units[row := self.units.index(name)]
            event, ends = Event(name, "unit trip", unit.area, unit.output_mw, target=row), [unit.area]
        elif name in self.hvdc:
            link = self._links[row := self.hvdc.index(name)]
            event, ends = Event(name, "link trip", link.second, link.schedule_mw, target=row), [link.first, link.second]
        elif holders := [area for area, params in self.params.areas.items() if name in (params.units or {})]:
            raise InputError(f'say which area\'s "{name}": {", ".join(holders)}', key="area")
        else:
            raise InputError(f'no unit or HVDC link "{name}".{suggest(name, self.units + self.hvdc)}', key="trip")
        scheduled = [(other.kind, other.target) for other in self._events if other.at_s is not None]
        if given.at is not None and (event.kind, row) in scheduled:
            raise InputError(f"an earlier entry trips {name} already", key="trip")
        if given.area is None and (given.at is not None or len(ends) == 1):
            return event, ends[0]
        if self.area(given.area) not in ends:
            raise InputError(f"{name} is in {' and '.join(self.areas[k] for k in ends)}", key="area")
        return event, self.area(given.area)

    def _require_inertia_on_ties(self, masses: dict[str, Mass], ties: list[AcTie]) -> None:
        """An island that loses its last machine has collapsed. An area on a tie lives on, and this model cannot."""
        tripping = [self._units[row] for row in {event.target for event in self._events if event.kind == "unit trip"}]
        for k in sorted({end for tie in ties for end in (tie.first, tie.second)}):
            if masses[self.areas[k]].kinetic_mws - sum(unit.kinetic_mws for unit in tripping if unit.area == k) < 1e-3:
                message = (
                    "the trips would leave this area with no inertia. Give it some, or merge it with its neighbour."
                )
                raise InputError(message, key=("areas", self.areas[k], "kinetic_energy"))
