"""`cosim.flexibility`: the scenario runs up to each time, and a scheme that sends nothing then finds the region."""

from __future__ import annotations

from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from cosim.analysis.flexibility.result import Flexibility, Moment
from cosim.engine.direct import DirectEngine
from cosim.engine.simulator import Observer
from cosim.errors import InputError, suggest
from cosim.progress import Progress
from cosim.scenario.load import Scenario, Source, load_scenario
from cosim.scenario.system import build_system
from cosim.scheme import Offers, Scheme
from cosim.units import format_time, nanoseconds, time_of_day_s, to_unit
from cosim_models.dispatch.region import Feeder, outline
from cosim_models.times import DAY_S, midnight_before

_NAME = "flexibility-probe"


class Probe(Scheme):
    times_s: list[float]
    moments: list[Moment]

    def command(self, time_s: float, offers: Offers) -> None:
        if not np.isclose(time_s, self.times_s, rtol=0, atol=1e-9).any():
            return
        network: Any = self.network
        most_mvar = offers.at_sites(offers.max_reactive_mvar)
        start = offers.at_sites(offers.wanted_mw) + 1j * offers.at_sites(offers.reactive_mvar)
        least, most = (
            offers.at_sites(offers.least_mw) - 1j * most_mvar,
            offers.at_sites(offers.most_mw) + 1j * most_mvar,
        )
        feeders = [
            Feeder(trials, name, start[own], least[own], most[own]) for own, trials, name in network.each_feeder()
        ]
        head_mva = sum(feeder.head_mva for feeder in feeders)
        nameplate = (least - start).sum(), (most - start).sum()
        corners, holds = outline(feeders, bool(most_mvar.any())), all(feeder.holds_at_start for feeder in feeders)
        self.moments.append(Moment(time_s, head_mva, nameplate, corners, holds))


def flexibility(
    scenario: Source,
    at: str | None = None,
    time: str | float | None = None,
    *,
    every: str | float = "1 h",
    set: Mapping[str, Any] | None = None,
    progress: bool = False,
) -> Flexibility:
    """The P and Q that the resources `at` some feeders can bring about at their head, within every limit.

    `time` is from the start, or a time of day such as "18:00". With none, it is found `every` so often through the
    run's first day. Up to each time the scenario runs as it is written.
    """
    overrides = dict(set or {})
    loaded = load_scenario(scenario, overrides)
    at, resources = _place_and_resources(loaded, at)
    times_s = _times_s(loaded, loaded.components[at].step_s, time, every)
    probing: dict[str, Any] = {f"components.{_NAME}": {"type": Probe, "at": at}}
    for name in resources:
        schemes = loaded.components[name].resolved().get("steered_by", {})
        probing[f"components.{name}.steered_by"] = schemes | {_NAME: {}}
    system = build_system(load_scenario(scenario, overrides | probing))
    probe: Any = system.components[_NAME]
    probe.times_s, probe.moments = times_s, []
    engine = DirectEngine(system, Observer())
    with Progress(f"flexibility of {loaded.name}", len(times_s), shown=progress) as bar, engine.opened():
        while engine.turns and len(probe.moments) < len(times_s):
            engine.take_turn()
            bar.update(len(probe.moments))
    if len(probe.moments) < len(times_s):
        raise InputError(f"the run ends at {format_time(engine.time_s)}, before {format_time(times_s[-1])}")
    found = Flexibility(
        loaded.name,
        at,
        loaded.start,
        probe.network.sites,
        probe.moments,
        system.messages.by_level["warning"],
        list(loaded.hashes),
        loaded.overrides,
    )
    found.print_warnings()
    return found


def _place_and_resources(scenario: Scenario, at: str | None) -> tuple[str, list[str]]:
    specs = scenario.components
    places = [name for name, spec in specs.items() if hasattr(spec.type.cls, "heads")]
    if at is None and len(places) == 1:
        at = places[0]
    if at not in places:
        problem = f'"{at}" is not one of its feeders.' if at else "say with `at` which feeders are meant."
        raise InputError(
            f"{scenario.name}: {problem}{suggest(at, places)}" if places else f"{scenario.name} has no feeders"
        )
    resources = [
        name for name, spec in specs.items() if spec.is_at(at) and getattr(spec.type.cls, "takes_commands", False)
    ]
    if not resources:
        raise InputError(f"{scenario.name}: no resource is `at` {at}, so nothing there can move")
    return at, resources


def _times_s(scenario: Scenario, step_s: float, time: str | float | None, every: str | float) -> list[float]:
    """The beginning of the step in which each lies."""
    if time is None:
        with InputError.at("every"):
            if (every_s := to_unit(every, "s")) <= 0:
                raise InputError("`every` must be above 0")
        asked_s = np.arange(0, min(scenario.duration_s, DAY_S), max(every_s, step_s)).tolist()
    else:
        asked_s = [_seconds(time, scenario.start)]
        if not 0 <= asked_s[0] < scenario.duration_s:
            raise InputError(f"the time {time} lies outside the run, which lasts {format_time(scenario.duration_s)}")
    return [nanoseconds(each) // nanoseconds(step_s) * nanoseconds(step_s) / 1e9 for each in asked_s]


def _seconds(time: str | float, start: datetime) -> float:
    """A time of day is the first at or after the start."""
    if ":" not in str(time):
        return to_unit(time, "s", "time")
    then = midnight_before(start) + timedelta(seconds=time_of_day_s(str(time)))
    return (then if then >= start else then + timedelta(days=1)).timestamp() - start.timestamp()
