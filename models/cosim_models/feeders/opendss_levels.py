"""An OpenDSS circuit's voltage levels with no load: how each is earthed, and whether its base voltage fits it."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from cosim_models.errors import InputError
from cosim_models.feeders.opendss_engine import Engine
from cosim_models.feeders.opendss_layout import DEAD_PU, SOURCES_OF_POWER, Survey

_UNEARTHED = 100  # zero-sequence over positive-sequence impedance
_OFF_CENTRE = 0.2  # zero-sequence over phase voltage. A delta that is earthed midway along one side has 0.5
_MOST_OFF_BASE = 1.12  # a winding may be rated a tenth above its level, as 11 kV is for 10 kV


class Levels:
    """It takes the loads off the engine's solved circuit, which must then be built anew."""

    def __init__(self, engine: Engine, survey: Survey) -> None:
        dss, self._node = engine.dss, survey.phase_node
        present, level = survey.phase_node >= 0, _level_of_bus(survey)
        elements = zip(survey.element_names, survey.layout.elements.bus, strict=True)
        terminals = [(bus, engine.element(name).NodeOrder()) for name, bus in elements]
        stars = {(level[bus], nodes[-1]) for bus, nodes in terminals if _is_unbalanced_star(nodes)}
        to_earth = np.isin(level, [own_level for own_level, _ in stars])
        self.neutral = np.zeros(len(level), int)
        """For each bus, the number of the node by which its level's single-phase loads return. Earth is 0."""
        self._neutral_place = np.full(len(level), -1)
        for own_level, node in sorted(star for star in stars if star[1] > 3):
            places = np.flatnonzero((level[survey.node_bus] == own_level) & (survey.node_number == node))
            self.neutral[survey.node_bus[places]], self._neutral_place[survey.node_bus[places]] = node, places
        loaded_v = node_volts(dss)
        _unload(engine)
        idle_v = node_volts(dss)
        self.unearthed = np.zeros(len(level), bool)
        """For each bus, whether a current to earth has no way back but through capacitances."""
        by_phases = np.argsort(-present.sum(axis=1), kind="stable")
        for bus in by_phases[np.unique(level[by_phases], return_index=True)[1]]:
            volts = idle_v[survey.phase_node[bus, present[bus]]]
            off_centre = len(volts) == 3 and abs(volts.mean()) > _OFF_CENTRE * np.abs(volts).mean()
            in_doubt = len(volts) == 3 or (len(volts) == 2 and not to_earth[bus])  # spares each centre-tapped service
            if off_centre or (in_doubt and _is_unearthed(dss, bus)):
                self.unearthed |= (level == level[bus]) & (present.sum(axis=1) > 1)
        self._between_lines = np.flatnonzero(self.unearthed & ~to_earth)
        nodes = survey.phase_node[self._between_lines]
        following = np.roll(nodes, -1, axis=1)
        self._pairs = nodes, np.where(following >= 0, following, np.roll(nodes, 1, axis=1))
        self.element_phases = np.array([self._phases_of(*each) for each in terminals], bool).reshape(-1, 3)
        self._require_bases(survey, idle_v, loaded_v)

    def phases_v(self, volts: np.ndarray) -> np.ndarray:
        """(buses, 3) from all nodes' voltages, as loads see them: to the neutral or to earth, or where neither
        reaches a load, to the next line over √3."""
        sizes_v = np.abs(volts[self._node] - np.append(volts, 0.0)[self._neutral_place, None])
        sizes_v[self._between_lines] = np.abs(volts[self._pairs[0]] - volts[self._pairs[1]]) / np.sqrt(3)
        return np.where(self._node >= 0, sizes_v, np.nan)

    def _phases_of(self, bus: int, nodes: list[int]) -> np.ndarray:
        """The columns of `phases_v` that an element at these nodes sees."""
        phases = np.isin([1, 2, 3], nodes)
        if bus in self._between_lines and phases.sum() == 2:
            return phases & np.roll(phases, -1)
        return phases if phases.any() else self._node[bus] >= 0

    def _require_bases(self, survey: Survey, idle_v: np.ndarray, loaded_v: np.ndarray) -> None:
        """OpenDSS gives a bus the nearest of the listed bases, however far off that is."""
        level_v = np.fmax.reduce(self.phases_v(idle_v), axis=1)
        # A level with far too high a base looks dead, but unlike a dead one it keeps its voltage under load.
        alive = np.isin(survey.node_bus, survey.layout.elements.bus) & ~survey.supplied[survey.node_bus]
        alive &= (np.abs(idle_v) > 1) & (np.abs(loaded_v) > DEAD_PU * np.abs(idle_v))
        np.fmax.at(level_v, survey.node_bus[alive], np.abs(idle_v[alive]))
        level_pu = level_v / np.where(survey.base_kv > 0, 1e3 * survey.base_kv, np.nan)
        if len(wrong := np.flatnonzero((level_pu > _MOST_OFF_BASE) | (level_pu < 1 / _MOST_OFF_BASE))):
            bus = wrong[0]
            base_kv = np.sqrt(3) * survey.base_kv[bus]
            raise InputError(
                f"bus {survey.buses[bus]} has a base of {base_kv:.4g} kV, but its level is at about "
                f"{level_pu[bus] * base_kv:.3g} kV. `Set VoltageBases` needs every level, as a voltage between lines: "
                "1.732 times that to earth, also for a single phase."
            )


def node_volts(dss: Any) -> np.ndarray:
    return np.array(dss.Circuit.AllBusVolts()).view(complex)


def _level_of_bus(survey: Survey) -> np.ndarray:
    """Buses that lines join share a number."""
    ends = np.array([branch.ends for branch in survey.layout.branches if branch.kind == "line"], int).reshape(-1, 2)
    graph = sparse.csr_array((np.ones(len(ends)), tuple(ends.T)), shape=(len(survey.buses),) * 2)
    return connected_components(graph, directed=False)[1]


def _is_unbalanced_star(nodes: list[int]) -> bool:
    """Whether an element lies between fewer than three phases and earth or a neutral, which is its last node."""
    return len(nodes) < 4 and nodes[0] <= 3 and not set(nodes) <= {1, 2, 3}


def _unload(engine: Engine) -> None:
    """Leaves the voltages that the ratings of the sources and the windings give. Every node keeps its place."""
    dss = engine.dss
    for kind in ("Load", "Capacitor", *SOURCES_OF_POWER):
        for name in engine.names(kind):
            engine.element(f"{kind}.{name}").Open(1, 0)
    for transformer in dss.Transformers:
        for winding in range(transformer.NumWindings()):
            transformer.Wdg(winding + 1)
            transformer.Tap(1.0)
    for source in dss.Vsources:
        source.PU(1.0)
    dss.Solution.SolveDirect()


def _is_unearthed(dss: Any, bus: int) -> bool:
    dss.Circuit.SetActiveBusi(bus)
    dss.Bus.ZscRefresh()
    is_phase = np.array(dss.Bus.Nodes()) <= 3
    ohm = np.array(dss.Bus.ZscMatrix()).view(complex).reshape(len(is_phase), -1)[np.ix_(is_phase, is_phase)]
    zero = ohm.sum() / len(ohm)
    positive = (ohm.trace() - zero) / (len(ohm) - 1)
    return bool(abs(zero) > _UNEARTHED * abs(positive) or -zero.imag > abs(zero.real))
