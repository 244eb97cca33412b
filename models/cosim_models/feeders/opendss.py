"""Power flow on copies of an OpenDSS circuit, by OpenDSS, with the circuit's own regulators.

One engine solves the copies in turn. Before each it gets that copy's powers, taps and capacitor steps. A circuit with
controls that remember anything else is built anew for each.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np

from cosim_models.errors import InputError, first_few
from cosim_models.feeders.opendss_engine import CONTROLS_OFF, INVERTER_CONTROLS, PROTECTION, Engine
from cosim_models.feeders.opendss_guard import Command, spelled
from cosim_models.feeders.opendss_layout import Survey, growth
from cosim_models.feeders.opendss_levels import Levels, node_volts
from cosim_models.feeders.opendss_shapes import LoadShapes, shape_of
from cosim_models.feeders.route import Elements, PowerFlow, Route

_REMEMBERING = (
    *("InvControl", "ExpControl", "StorageController", "GenDispatcher", "SwtControl", "UPFCControl", "ESPVLControl"),
    *("UPFC", "IndMach012"),
)
_SWITCHED = {"line": "Line", "trafo": "Transformer"}
_HOLDS_VOLTAGE = "3"  # a generator's model
_FIXED_KVAR = ("4", "5")  # the models of a generator whose kvar only a command can change
_ADMITTANCE = 2  # a solution's load model
_BY_THE_CLOCK = {
    ("CapControl", "type"): ("time", "follow"),
    ("StorageController", "modedischarge"): ("time", "schedule", "loadshape", "follow"),
}
_CONSTANT_POWER = "kw=1 kvar=0 model=1 status=fixed vminpu=0.01 vlowpu=0.001 vmaxpu=10"
_AGREEMENT = 1e-4  # of a bus's voltage, and of a branch's rating


class OpenDssRoute(Route):
    """`data` holds the files that the `commands` name.

    A load keeps its model and gets a new kW and kvar. A generator, PV system or storage stays as the file has it, and
    a generator on the same terminals makes up the difference to the power that the run asks for. An inverter's
    control or current limit would not see that, so a PV system with one gets another irradiance instead.
    """

    def __init__(self, commands: Sequence[Command], data: Mapping[str, bytes]) -> None:
        self._script = commands, data
        self._engine: Engine | None = Engine(commands, data)
        engine = self._engine
        engine.build()
        _refuse_what_cannot_be_played(engine)
        switched = bool(engine.names("SwtControl"))  # which decide what has a supply
        if not engine.solve(controls=switched):
            raise InputError("OpenDSS finds no solution at the circuit's own loads")
        survey = Survey(engine)
        self.closed = {
            f"{ours}-{name}": not any(engine.element(f"{kind}.{name}").IsOpen(end, 0) for end in (1, 2))
            for ours, kind in _SWITCHED.items()
            for name in engine.names(kind)
        }
        """For each line and transformer."""
        self._phase_node, self._conductors, self._regulators = survey.phase_node, survey.conductors, survey.regulators
        self._base_kv, self._names, self._growth = survey.base_kv, survey.element_names, growth(engine.dss)
        self._capacitors = sorted({engine.value(f"CapControl.{c}", "capacitor") for c in engine.names("CapControl")})
        followed = {
            place: (name, *shape)
            for place, name in enumerate(survey.element_names)
            if survey.layout.elements.in_service[place] and (shape := shape_of(engine, name))
        }
        shapes = LoadShapes(commands, data, followed) if followed else None
        controlled = engine.names("PVSystem") if any(map(engine.names, INVERTER_CONTROLS)) else []
        elements = _uncurtailed(commands, data) if controlled else survey.layout.elements
        super().__init__(replace(survey.layout, elements=elements, settings=self._settings(engine), profiles=shapes))
        self.has_regulators = bool(self._regulators or self._capacitors)
        self._additions = ["New XYcurve.cosim_flat npts=2 xarray=[0 1] yarray=[1 1]"]
        self._fixed_kvar: set[str] = set()
        self._panel_kw = {
            self._names.index(f"PVSystem.{name}"): float(engine.value(f"PVSystem.{name}", "pmpp"))
            for name in engine.names("PVSystem")
            if controlled
            or any(engine.value(f"PVSystem.{name}", limit) == "Yes" for limit in ("balanced", "limitcurrent"))
        }
        """The PV systems that get another irradiance."""
        self._targets = [self._target(engine, column, name) for column, name in enumerate(survey.element_names)]
        """For each element: the loads or the generator that take its power."""
        self._remembering = _remembering(engine)
        self._tell(engine, survey)
        as_saved = node_volts(engine.dss), self._currents_pu(engine.dss)
        self._levels = Levels(engine, survey)
        self.layout = replace(self.layout, element_phases=self._levels.element_phases)
        self._fresh = False
        self._require_agreement(*as_saved, survey.node_bus, switched)
        if not self.solve(elements.p_mw[None], elements.q_mvar[None], self.layout.settings[None], True).converged[0]:
            raise InputError("OpenDSS's controls do not come to rest at the circuit's own loads. Is a band too narrow?")

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_engine": None, "_fresh": False}

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self  # nothing that changes during a run bears on a result

    def switched(self, closed: Mapping[str, bool]) -> OpenDssRoute:
        """The same circuit with some lines or transformers opened or closed at both ends."""
        commands = list(self._script[0])
        for name, is_closed in closed.items():
            kind, own = name.split("-", 1)
            ends = [[("", f"{_SWITCHED[kind]}.{own}"), ("", end)] for end in "12"]
            commands += [Command(name, "close" if is_closed else "open", end) for end in ends]
        return OpenDssRoute(commands, self._script[1])

    def add_loads(self, buses: np.ndarray) -> None:
        self._add(buses, [self._connections(bus) for bus in buses])

    def constant_power_at(self, loads: np.ndarray) -> np.ndarray:
        engine, first = self._built(), len(self._targets)
        self._add(self.layout.elements.bus[loads], [[_terminals(engine, self._names[load])] for load in loads])
        return first + np.arange(len(loads))

    def solve(
        self, p_mw: np.ndarray, q_mvar: np.ndarray, settings: np.ndarray, regulate: bool = False, source_pu: Any = None
    ) -> PowerFlow:
        flow = PowerFlow.failed(len(p_mw), len(self.layout.buses), len(self.layout.rated), phases=True)
        flow = replace(flow, settings=np.array(settings, float))
        for row in np.flatnonzero(np.isfinite(p_mw + q_mvar).all(axis=1)).tolist():
            engine = self._built()
            self._set_powers(engine.dss, p_mw[row], q_mvar[row])
            self._set_settings(engine, settings[row])
            if source_pu is not None:
                engine.dss.Text.Command(f"batchedit Vsource..* pu={source_pu[row]}")
            if self._remembering and not regulate:  # the other controls have no settings, and so act each time
                engine.dss.Text.Commands([f"batchedit {kind}..* enabled=no" for kind in ("RegControl", "CapControl")])
            solved = engine.solve(controls=regulate or bool(self._remembering)) and self._read(engine, flow, row)
            self._fresh = solved and not self._remembering  # a failure leaves actions queued
        return flow

    def _add(self, buses: np.ndarray, terminals: list[list[str]]) -> None:
        for places in terminals:
            names = [f"cosim_added_{len(self._targets)}_{number}" for number in range(len(places))]
            self._targets.append(names)
            self._additions += [f"New Load.{n} {at} {_CONSTANT_POWER}" for n, at in zip(names, places, strict=True)]
        super().add_loads(buses)
        self._fresh = False

    def _require_agreement(self, volts: np.ndarray, currents_pu: np.ndarray, bus: np.ndarray, switched: bool) -> None:
        """Given its own powers and settings, the circuit must have the file's voltages and currents, with angles."""
        engine, layout = self._built(), self.layout
        self._set_powers(engine.dss, layout.elements.p_mw, layout.elements.q_mvar)
        self._set_settings(engine, layout.settings)
        engine.solve(controls=switched)
        off = np.abs(node_volts(engine.dss) - volts) > _AGREEMENT * 1e3 * self._base_kv[bus]
        places = [f"the voltage of bus {name}" for name in layout.buses[bus[off & (layout.bus_node[bus] >= 0)]]]
        off = np.flatnonzero(np.abs(self._currents_pu(engine.dss) - currents_pu) > _AGREEMENT)
        branches = np.searchsorted(self._conductors.starts, off, side="right") - 1
        if places := places + [f"the current of {layout.rated[branch].name}" for branch in branches[:1]]:
            raise InputError(f"this circuit cannot be represented: at its own loads, {places[0]} is not OpenDSS's")

    def _currents_pu(self, dss: Any) -> np.ndarray:
        """Of the rated conductors, over their ratings."""
        if not len(self._conductors.starts):
            return np.zeros(0)
        return (
            np.array(dss.PDElements.AllCurrents()).view(complex)[self._conductors.rated] / self._conductors.rated_amps
        )

    def _built(self) -> Engine:
        self._engine = self._engine or Engine(*self._script)
        if not self._fresh:
            self._engine.build()
            for command in self._additions:
                self._engine.dss.Text.Command(command)
        return self._engine

    def _target(self, engine: Engine, column: int, name: str) -> list[str]:
        if not self.layout.elements.scaling[column]:
            return []
        if name.startswith("Load."):
            return [name.removeprefix("Load.")]
        model = engine.value(name, "model").replace(_HOLDS_VOLTAGE, "1")
        limits = " ".join(f"{limit}={engine.value(name, limit)}" for limit in ("vminpu", "vmaxpu"))
        alike = f"{_terminals(engine, name)} {limits} model={model}"
        self._additions.append(f"New Generator.cosim_rest_{column} {alike} kw=1 kvar=0 kva=1e9 status=fixed")
        if model in _FIXED_KVAR:
            self._fixed_kvar.add(f"cosim_rest_{column}")
        return [f"cosim_rest_{column}"]

    def _connections(self, bus: int) -> list[str]:
        """From each phase to the neutral or to earth, or between the phases where the network offers no way back."""
        phases, kv = (np.flatnonzero(self._phase_node[bus] >= 0) + 1).tolist(), self._base_kv[bus]
        nodes, how = [f"{phase}.{self._levels.neutral[bus]}" for phase in phases], f"phases=1 kv={kv}"
        if self._levels.unearthed[bus]:
            nodes = ["1.2", "2.3", "3.1"] if len(phases) == 3 else [".".join(map(str, phases))]
            how = f"phases=1 conn=delta kv={kv * 3**0.5}"
        return [spelled(how, [("bus1", f"{self.layout.buses[bus]}.{node}")]) for node in nodes]

    def _set_powers(self, dss: Any, p_mw: np.ndarray, q_mvar: np.ndarray) -> None:
        elements = self.layout.elements
        is_load = np.isin(elements.kind, ("load", "added"))
        shared = np.array([len(names) for names in self._targets]) * elements.scaling
        shared[elements.kind == "added"] *= self._growth
        kw, kvar = (
            (1e3 * np.where(is_load, asked / np.where(shared == 0, 1, shared), saved - asked)).tolist()
            for asked, saved in ((p_mw, elements.p_mw), (q_mvar, elements.q_mvar))
        )
        for column, panel_kw in self._panel_kw.items():
            if kw[column] or kvar[column] or not self._remembering:  # only a rebuilt circuit is as saved
                _shine(dss, self._names[column], -1e3 * p_mw[column], -1e3 * q_mvar[column], panel_kw)
                kw[column] = kvar[column] = 0.0
        for column, names in enumerate(self._targets):
            kind = dss.Loads if is_load[column] else dss.Generators
            for name in names:
                kind.Name(name)
                kind.kW(kw[column])
                kind.kvar(kvar[column])
                if name in self._fixed_kvar:
                    dss.Text.Command(f"Generator.{name}.kvar={kvar[column]}")

    def _settings(self, engine: Engine) -> np.ndarray:
        """Each regulator's position, then each step of each switched capacitor."""
        dss, settings = engine.dss, []
        for transformer, winding, step in self._regulators:
            dss.Transformers.Name(transformer)
            dss.Transformers.Wdg(winding)
            settings.append(round((dss.Transformers.Tap() - 1) / step, 9))
        for name in self._capacitors:
            dss.Capacitors.Name(name)
            settings += [state * (not dss.CktElement.IsOpen(1, 0)) for state in dss.Capacitors.States()]
        return np.array(settings, float)

    def _set_settings(self, engine: Engine, settings: np.ndarray) -> None:
        dss, values = engine.dss, iter(settings.tolist())
        for transformer, winding, step in self._regulators:
            dss.Transformers.Name(transformer)
            dss.Transformers.Wdg(winding)
            dss.Transformers.Tap(1 + step * next(values))
        for control in dss.CapControls if self._capacitors else ():
            control.Reset()  # which forgets when it last opened
        for name in self._capacitors:
            dss.Capacitors.Name(name)
            states = [int(next(values)) for _ in range(dss.Capacitors.NumSteps())]
            operate = dss.CktElement.Close if any(states) else dss.CktElement.Open
            operate(1, 0)
            dss.Text.Command(f"Capacitor.{name}.states={states}")

    def _read(self, engine: Engine, flow: PowerFlow, row: int) -> bool:
        dss, conductors = engine.dss, self._conductors
        volts = node_volts(dss)
        if not np.isfinite(volts).all():
            return False
        assert flow.phase_vm_pu is not None and flow.settings is not None and flow.head_mvar is not None
        present = self._phase_node >= 0
        flow.phase_vm_pu[row] = self._levels.phases_v(volts) / (1e3 * self._base_kv[:, None])
        flow.vm_pu[row] = np.nansum(flow.phase_vm_pu[row], axis=1) / np.where(present.any(1), present.sum(1), np.nan)
        flow.loss_mw[row] = dss.Circuit.Losses()[0] / 1e6
        flow.head_mw[row], flow.head_mvar[row] = -np.array(dss.Circuit.TotalPower()) / 1e3
        if len(conductors.starts):
            flow.loading_percent[row] = 100 * np.maximum.reduceat(np.abs(self._currents_pu(dss)), conductors.starts)
            flow.branch_mw[row] = conductors.first_end @ np.array(dss.PDElements.AllPowers())[::2] / 1e3
        flow.converged[row], flow.settings[row] = True, self._settings(engine)
        return True

    def _tell(self, engine: Engine, survey: Survey) -> None:
        dss = engine.dss
        controlled = self.has_regulators
        controls_off = dss.Solution.ControlMode() == CONTROLS_OFF
        protection = [name for name in dss.Circuit.AllElementNames() if name.startswith(PROTECTION)]
        loads = [f"Load.{name}" for name in engine.names("Load")]
        unshaped = [name for name in engine.names("Storage") if not shape_of(engine, f"Storage.{name}")]
        notices = {
            f"these commands of its file are not run: {', '.join(sorted(engine.skipped))}": engine.skipped,
            "its regulators and capacitors settle within each step, without their delays": (
                controlled and not controls_off
            ),
            "its controls do not act, since the file sets ControlMode off": controlled and controls_off,
            "its fuses, relays and reclosers do not trip": protection,
            "its loads keep OpenDSS's models: one of constant power draws less below its vminpu": any(
                float(engine.value(name, "vminpu")) > 0.8 for name in loads
            ),
            "the loading of its AutoTrans elements is not checked": engine.names("AutoTrans"),
        }
        warnings = {
            "its storage with no load shape keeps its power, and never fills or empties": unshaped,
            f"its {', '.join(self._remembering)} cannot be saved for each copy. So the circuit is built anew for each "
            "power flow, which is slow, and they remember nothing from step to step": self._remembering,
            f"no supply reaches {first_few(survey.cut_off)}": survey.cut_off,
        }
        self.notices += [words for words, applies in notices.items() if applies]
        self.warnings += [words for words, applies in warnings.items() if applies]


def _uncurtailed(commands: Sequence[Command], data: Mapping[str, bytes]) -> Elements:
    """A `Solve` in the file lets inverter controls act, but a profile is a factor on the power before they do."""
    engine = Engine(commands, data, uncurtailed=True)
    engine.build()
    if not engine.solve(controls=bool(engine.names("SwtControl"))):
        raise InputError("OpenDSS finds no solution at the circuit's own loads, before its inverters' controls act")
    return Survey(engine).layout.elements


def _terminals(engine: Engine, name: str) -> str:
    return spelled("", [(prop, engine.value(name, prop)) for prop in ("phases", "bus1", "kv", "conn")])


def _shine(dss: Any, name: str, kw: float, kvar: float, panel_kw: float) -> None:
    """Let a PV system offer this power to its control. The power is past its efficiency and its temperature already."""
    reactive = f"pf={np.copysign(kw / np.hypot(kw, kvar), kvar or 1.0)}" if kw > 0 else f"kvar={kvar}"
    plain = "effcurve=cosim_flat p-tcurve=cosim_flat %cutin=0 %cutout=0"
    dss.Text.Command(spelled("edit", [("", name)]) + f" {plain} irradiance={kw / panel_kw} {reactive}")


def _refuse_what_cannot_be_played(engine: Engine) -> None:
    solution = engine.dss.Solution
    if solution.LoadModel() == _ADMITTANCE:
        raise InputError("with `Set LoadModel=Admittance` no power can be set. Give the loads `model=2` instead.")
    for name in engine.names("Load") if solution.Year() else ():
        if engine.value(f"Load.{name}", "growth"):
            raise InputError(f"the growth shape of Load.{name} cannot be played. Use `Set %growth`, or `Set Year=0`.")
    for (kind, prop), timed in _BY_THE_CLOCK.items():
        for name in engine.names(kind) if solution.ControlMode() != CONTROLS_OFF else ():
            if (value := engine.value(f"{kind}.{name}", prop)).lower() in timed:
                raise InputError(
                    f"{kind}.{name} goes by the clock ({prop}={value}), which a step's power flow does not have. "
                    f"Give it another {prop}, or disable it."
                )


def _remembering(engine: Engine) -> list[str]:
    """What the circuit holds that has a state which OpenDSS does not let one set."""
    found = [kind for kind in _REMEMBERING if engine.names(kind)]
    regulators = [f"RegControl.{name}" for name in engine.names("RegControl")]
    if any(engine.value(name, mode).lower()[0] in "yt" for name in regulators for mode in ("reversible", "cogen")):
        found.append("reversible regulators")
    if any(engine.value(f"Generator.{name}", "model") == _HOLDS_VOLTAGE for name in engine.names("Generator")):
        found.append("voltage-controlled generators")
    return found
