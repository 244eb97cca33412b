"""The loop that a link lies on, and the times that follow from its components' steps."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass

import networkx as nx

from cosim.component import Input, Output
from cosim.errors import InputError
from cosim.scenario.system import System
from cosim.scenario.wires import Wire, link_of, ports_of
from cosim.units import nanoseconds

_KICK_STEPS = 8  # of the loop's slowest component, so that each of them sees the kick
_WINDOW_STEPS, _WINDOW_CYCLES = 300, 60
_FEWEST_TURNS = 10  # a component with fewer steps than this in a run takes no part in a swing


@dataclass(frozen=True)
class Loop:
    """Lengths are counts of `step_s`, which divides the step of each component on the shortest loop."""

    wire: Wire
    unit: str
    watched: Wire
    """A plant's output on the loop, or else the link itself. Dead bands and ticks do not distort it."""
    watched_unit: str
    path: list[str]
    step_s: float
    cycle: int
    """After this many steps the pattern of the components' turns repeats."""
    kick: int
    window: int
    steps_s: dict[str, float]
    """Of every component on any loop with the link."""


def find_loop(system: System, link: str) -> Loop:
    graph = nx.DiGraph([(wire.source.component, wire.target.component) for wire in system.wires])
    wire = _choose(system, graph, link)
    steps_s = {name: spec.step_s for name, spec in system.scenario.components.items()}
    ahead, behind = wire.target.component, wire.source.component
    plants = {name for name in graph if system.components[name].plant}
    members = next(group for group in nx.strongly_connected_components(graph) if ahead in group)

    def quickest(start: str, end: str) -> list[str]:
        return nx.shortest_path(graph, start, end, weight=lambda _, name, edge: steps_s[name])

    # The way round through a plant, where there is one: a meter's shortcut is not the loop that swings.
    ways = [quickest(ahead, plant) + quickest(plant, behind)[1:] for plant in sorted(plants & members)]
    path = min(ways or [quickest(ahead, behind)], key=lambda way: sum(steps_s[name] for name in way))
    between = {(one.source.component, one.target.component): one for one in reversed(system.wires)}
    along = [wire, *(between[pair] for pair in itertools.pairwise(path))]
    watched = next((one for one in along if one.source.component in plants), wire)

    on_path_ns = [nanoseconds(steps_s[name]) for name in path]
    step_ns = math.gcd(*on_path_ns)
    latency = math.ceil(sum(nanoseconds(one.settings.delay + one.settings.jitter) for one in along) / step_ns)
    window = max(_WINDOW_STEPS, _WINDOW_CYCLES * max(on_path_ns) // step_ns, 12 * latency)
    slowest_s = max(system.scenario.duration_s, window * step_ns / 1e9) / _FEWEST_TURNS
    taking_part_ns = [nanoseconds(steps_s[name]) for name in members if steps_s[name] <= slowest_s]
    cycle = math.lcm(step_ns, *taking_part_ns) // step_ns
    return Loop(
        wire=wire,
        unit=ports_of(system.components[ahead], Input)[wire.target.port].unit,
        watched=watched,
        watched_unit=ports_of(system.components[watched.source.component], Output)[watched.source.port].unit,
        path=[*path, ahead],
        step_s=step_ns / 1e9,
        cycle=cycle,
        kick=_KICK_STEPS * max(on_path_ns) // step_ns,
        window=max(window, _WINDOW_CYCLES * min(cycle, 4 * max(taking_part_ns) // step_ns)),
        steps_s={name: step_s for name, step_s in steps_s.items() if name in members},
    )


def _choose(system: System, graph: nx.DiGraph, link: str) -> Wire:
    on_loops = [wire for wire in system.wires if nx.has_path(graph, wire.target.component, wire.source.component)]
    usable = [wire for wire in on_loops if not wire.settings.negotiate]
    found = [wire for wire in usable if link in (wire.name, wire.link)]
    if len(found) == 1:
        return found[0]

    def names(wires: list[Wire]) -> set[str]:
        return {name for wire in wires for name in (wire.name, wire.link)}

    if found:
        problem, usable = f'link "{link}" carries several signals', found
    elif link in names(on_loops):
        problem = f'link "{link}" negotiates within one instant, so it takes no delay'
    elif link in names(system.wires):
        problem = f'link "{link}" is on no loop'
    elif link in {*system.constant_links, *map(link_of, system.constant_links)}:
        problem = f'link "{link}" carries a constant, so it is on no loop'
    elif link in system.dropped_links:
        problem = f'link "{link}" is dropped: {system.dropped_links[link]}'
    else:
        problem = f'{system.scenario.name} has no link "{link}"' if link else "name the link to test"
    choices = f"Choose from: {', '.join(wire.name for wire in usable)}." if usable else "No link here is on a loop."
    raise InputError(f"{problem}. {choices}")
