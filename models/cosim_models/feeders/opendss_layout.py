"""The `Layout` of an OpenDSS circuit, and where its results stand in OpenDSS's arrays."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from cosim_models.errors import InputError
from cosim_models.feeders.opendss_engine import Engine
from cosim_models.feeders.route import Branch, Elements, Layout, TapChanger

DEAD_PU = 0.05
_VARIABLE = 0  # the status of a load that follows LoadMult
SOURCES_OF_POWER = {"Generator": "sgen", "PVSystem": "sgen", "Storage": "storage"}


class Conductors(NamedTuple):
    """Places in the currents and powers of all of OpenDSS's branches."""

    rated: np.ndarray
    rated_amps: np.ndarray
    starts: np.ndarray
    """Where each rated branch begins in `rated`."""
    first_end: sparse.csr_array
    """(rated branches, places): sums the powers at each one's first end."""


class Regulator(NamedTuple):
    """A transformer's winding with taps. At position 0 its ratio is 1."""

    transformer: str
    winding: int
    step: float


class Survey:
    """Of a solved circuit."""

    def __init__(self, engine: Engine) -> None:
        self._engine, dss = engine, engine.dss
        self.buses = list(dss.Circuit.AllBusNames())
        self._place = {_key(name): place for place, name in enumerate(self.buses)}
        self.base_kv = np.array(
            [(dss.Circuit.SetActiveBusi(bus), dss.Bus.kVBase())[1] for bus in range(len(self.buses))]
        )
        nodes = [name.rsplit(".", 1) for name in dss.Circuit.AllNodeNames()]
        bus, phase = np.array([(self._place[_key(name)], int(node) - 1) for name, node in nodes]).T
        live = (phase < 3) & (np.array(dss.Circuit.AllBusMagPu()) > DEAD_PU)
        if not live.any():
            source_hz = [engine.value(f"Vsource.{name}", "frequency") for name in engine.names("Vsource")]
            raise InputError(
                f"no bus has a voltage. The circuit is solved at {dss.Solution.Frequency():g} Hz, and needs a source "
                f"in service at that frequency (it has {' and '.join(f'{hz} Hz' for hz in source_hz) or 'none'}), with "
                "a voltage near its base. For 50 Hz, put `Set DefaultBaseFrequency=50` before `New Circuit`."
            )
        if len(baseless := bus[live & (self.base_kv[bus] == 0)]):
            raise InputError(
                f"bus {self.buses[baseless[0]]} has no base voltage. "
                "End the circuit with `Set VoltageBases=[...]` and `CalcVoltageBases`."
            )
        self.phase_node = np.full((len(self.buses), 3), -1)
        """The place of each phase's voltage among all nodes', or -1."""
        self.phase_node[bus[live], phase[live]] = np.flatnonzero(live)
        self.node_bus, self.node_number = bus, phase + 1
        self.supplied = self.phase_node.max(axis=1) >= 0
        self.element_names: list[str] = []
        self.regulators: list[Regulator] = []
        self.cut_off: list[str] = []
        sources = [f"Vsource.{name}" for name in engine.names("Vsource")]
        branches, self.conductors = self._branches()
        self.layout = Layout(
            buses=np.array(self.buses),
            bus_node=np.where(self.supplied, np.arange(len(self.buses)), -1),
            admittance=self._admittance(),
            sources=np.unique([self._ends(name)[0] for name in sources]),
            source_pu=np.array([float(engine.value(name, "pu")) for name in sources]),
            elements=self._elements(),
            branches=branches,
            tap_changers=tuple(self._tap_changers()),
            settings=np.zeros(0),
            tags=tuple(map(self._tags, self.element_names)),
            source_kv=tuple(float(self.base_kv[self._ends(name)[0]] * 3**0.5) for name in sources),
        )

    def _ends(self, name: str) -> tuple[int, ...]:
        return tuple(self._place[_key(bus)] for bus in self._engine.element(name).BusNames())

    def _admittance(self) -> sparse.csr_array:
        dss = self._engine.dss
        by_node = sparse.coo_array(sparse.csc_array(dss.YMatrix.getYsparse(False)))
        bus = np.array([self._place[_key(name)] for name in dss.Circuit.YNodeOrder()])
        start, end = bus[by_node.row], bus[by_node.col]
        # For each phase and in per unit, so that a lateral, a trunk and a transformer can be compared.
        phases = np.maximum((self.phase_node >= 0).sum(axis=1), 1)
        size = np.abs(by_node.data) * self.base_kv[start] * self.base_kv[end] / np.minimum(phases[start], phases[end])
        size *= self.supplied[start] & self.supplied[end]
        return sparse.csr_array((size, (start, end)), shape=(len(self.buses),) * 2)

    def _elements(self) -> Elements:
        engine, dss, rows = self._engine, self._engine.dss, []
        for kind in ("Load", *SOURCES_OF_POWER):
            for name in engine.names(kind):
                bus, full_name = self._ends(f"{kind}.{name}")[0], f"{kind}.{name}"
                kw, kvar, scaling, kva = stated_power(dss, kind, name)
                if not self.supplied[bus]:
                    self.cut_off.append(full_name)
                    scaling = 0.0
                self.element_names.append(full_name)
                ours = SOURCES_OF_POWER.get(kind, "load")
                powers = kw * scaling / 1e3, kvar * scaling / 1e3, scaling, kva / 1e3
                rows.append((ours, name, bus, *powers, scaling != 0, kvar / kw if kw else 0.0))
        types = (str, object, int, float, float, float, float, bool, float)
        return Elements(*(np.array([row[column] for row in rows], kind) for column, kind in enumerate(types)))

    def _tags(self, name: str) -> dict[str, str]:
        """So that a table of profiles can name an element's class, or its load shape."""
        shape = self._engine.value(name, "yearly") or self._engine.value(name, "daily")
        return {"name": name, "type": name.partition(".")[0]} | ({"profile": shape} if shape else {})

    def _branches(self) -> tuple[tuple[Branch, ...], Conductors]:
        every = self._engine.dss.PDElements
        sizes = zip(every.AllNames(), every.AllNumTerminals(), every.AllNumConductors(), strict=True)
        branches: list[Branch] = []
        places: list[int] = []
        starts: list[int] = []
        amps, first_end, offset = [], [], 0
        for full_name, terminals, conductors in sizes if every.Count() else ():
            (kind, name), first, offset = full_name.split(".", 1), offset, offset + terminals * conductors
            if kind not in ("Line", "Transformer") or not self._engine.element(full_name).Enabled():
                continue
            ends, phases = self._ends(full_name), self._engine.element(full_name).NumPhases()
            if not self.supplied[list(ends)].any():
                continue
            if kind == "Line":
                end_amps = [self._engine.element(full_name).NormalAmps()] * 2
                rating_mva = min(phases, 3) * self.base_kv[ends[0]] * end_amps[0] / 1e3
            else:
                end_amps, rating_mva = self._winding_amps(name, phases)
            ours = "line" if kind == "Line" else "trafo" if terminals == 2 else "trafo3w"
            branches.append(Branch(ours, name, ends, rating_mva if rating_mva > 0 else np.nan))
            if rating_mva > 0:
                first_end += [(len(starts), first + conductor) for conductor in range(conductors)]
                starts.append(len(places))
                places += [first + end * conductors + phase for end in range(terminals) for phase in range(phases)]
                amps += np.repeat(end_amps, phases).tolist()
        pairs = np.array(first_end, int).reshape(-1, 2).T
        summing = sparse.csr_array((np.ones(pairs.shape[1]), tuple(pairs)), shape=(len(starts), offset))
        return tuple(branches), Conductors(np.array(places, int), np.array(amps), np.array(starts, int), summing)

    def _winding_amps(self, name: str, phases: int) -> tuple[list[float], float]:
        """From the nameplate, as in pandapower. OpenDSS's own normal rating is 110 % of that."""
        transformers, amps, ratings_kva = self._engine.dss.Transformers, [], []
        transformers.Name(name)
        for winding in range(transformers.NumWindings()):
            transformers.Wdg(winding + 1)
            ratings_kva.append(transformers.kVA())
            amps.append(transformers.kVA() / transformers.kV() * (1 if phases == 1 else np.sqrt(3) / phases))
        return amps, ratings_kva[0] / 1e3

    def _tap_changers(self) -> Iterator[TapChanger]:
        dss = self._engine.dss
        for name in self._engine.names("RegControl"):
            dss.RegControls.Name(name)
            transformer, winding = dss.RegControls.Transformer().lower(), dss.RegControls.TapWinding()
            ends = self._ends(f"Transformer.{transformer}")
            held = dss.RegControls.Winding()
            dss.Transformers.Name(transformer)
            dss.Transformers.Wdg(winding)
            lowest, highest = dss.Transformers.MinTap(), dss.Transformers.MaxTap()
            step = (highest - lowest) / dss.Transformers.NumTaps()
            if (regulator := Regulator(transformer, winding, step)) not in self.regulators:
                self.regulators.append(regulator)
                branch = f"{'trafo' if len(ends) == 2 else 'trafo3w'}-{transformer}"
                low, high = (round((ratio - 1) / step, 9) for ratio in (lowest, highest))
                yield TapChanger(branch, ends[held - 1], low, high, step if held == winding else -step)


def _key(terminal: str) -> str:
    """Its bus's name, which OpenDSS gives with or without capitals and spaces."""
    return terminal.partition(".")[0].strip().lower()


def growth(dss: Any) -> float:
    """What `Set Year` multiplies every load by, whatever its status."""
    year = dss.Solution.Year()
    return (1 + dss.Solution.PctGrowth() / 100) ** (year - 1) if year else 1.0


def stated_power(dss: Any, kind: str, name: str) -> tuple[float, float, float, float]:
    """kW, kvar, what turns them into consumption, and a generator's kVA."""
    if kind == "Load":
        dss.Loads.Name(name)
        multiplier = dss.Solution.LoadMult() if dss.Loads.Status() == _VARIABLE else 1.0
        return dss.Loads.kW(), dss.Loads.kvar(), multiplier * growth(dss), np.nan
    if kind == "Storage":  # its power follows from its state, and counts as consumed in pandapower's tables too
        kw, kvar = dss.CktElement.TotalPowers()[:2]
        return kw, kvar, 1.0, np.nan
    generators = dss.Generators if kind == "Generator" else dss.PVsystems
    generators.Name(name)
    return generators.kW(), generators.kvar(), -1.0, generators.kVARated()
