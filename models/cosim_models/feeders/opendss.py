"""Power flow on copies of an OpenDSS circuit, by OpenDSS, with the circuit's own regulators.

One engine solves the copies in turn. Before each it gets that copy's powers, taps and capacitor steps. A circuit with
controls that remember anything else is built anew for each.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np

from cosim_models.errors import InputError
from cosim_models.feeders.opendss_engine import CONTROLS_OFF, PROTECTION, Engine
from cosim_models.feeders.opendss_layout import Survey
from cosim_models.feeders.opendss_shapes import LoadShapes, shape_of
from cosim_models.feeders.route import PowerFlow, Route

_REMEMBERING = (
    *("InvControl", "ExpControl", "StorageController", "GenDispatcher", "SwtControl", "UPFCControl", "ESPVLControl"),
    *("UPFC", "IndMach012"),
)
_HOLDS_VOLTAGE = "3"  # a generator's model
_UNEARTHED = 100  # zero-sequence over positive-sequence impedance


class OpenDssRoute(Route):
    """`commands` are (place, text), and `data` holds the files that they name.

    A load keeps its model and gets a new kW and kvar. A generator, PV system or storage stays as the file has it, and
    a generator on the same terminals makes up the difference to the power that the run asks for.
    """

    def __init__(self, commands: Sequence[tuple[str, str]], data: Mapping[str, bytes]) -> None:
        self._script = commands, data
        self._engine: Engine | None = Engine(commands, data)
        engine = self._engine
        engine.build()
        if not engine.solve(controls=bool(engine.names("SwtControl"))):  # which decide what has a supply
            raise InputError("OpenDSS finds no solution at the circuit's own loads")
        survey = Survey(engine)
        self._phase_node, self._conductors, self._regulators = survey.phase_node, survey.conductors, survey.regulators
        self._base_kv = survey.base_kv
        self._capacitors = sorted({engine.value(f"CapControl.{c}", "capacitor") for c in engine.names("CapControl")})
        followed = {
            place: (name, *shape)
            for place, name in enumerate(survey.element_names)
            if survey.layout.elements.in_service[place] and (shape := shape_of(engine, name))
        }
        shapes = LoadShapes(commands, data, followed) if followed else None
        super().__init__(replace(survey.layout, settings=self._settings(engine), profiles=shapes))
        self.has_regulators = bool(self._regulators or self._capacitors)
        self._additions: list[str] = []
        self._targets = [self._target(engine, column, name) for column, name in enumerate(survey.element_names)]
        """For each element: the loads or the generator that take its power."""
        self._remembering = _remembering(engine)
        self._tell(engine, survey)
        self._fresh = False
        elements = self.layout.elements
        if not self.solve(elements.p_mw[None], elements.q_mvar[None], self.layout.settings[None], True).converged[0]:
            raise InputError("OpenDSS's controls do not come to rest at the circuit's own loads. Is a band too narrow?")

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_engine": None, "_fresh": False}

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self  # nothing that changes during a run bears on a result

    def add_loads(self, buses: np.ndarray) -> None:
        engine = self._built()
        engine.solve(controls=False)
        for bus in buses:
            places = self._connections(engine, bus)
            names = [f"cosim_added_{len(self._targets)}_{number}" for number in range(len(places))]
            self._targets.append(names)
            self._additions += [
                f"New Load.{name} {place} kw=1 kvar=0 model=1 status=fixed vminpu=0.01 vlowpu=0.001 vmaxpu=10"
                for name, place in zip(names, places, strict=True)
            ]
        super().add_loads(buses)
        self._fresh = False

    def solve(self, p_mw: np.ndarray, q_mvar: np.ndarray, settings: np.ndarray, regulate: bool = False) -> PowerFlow:
        flow = PowerFlow.failed(len(p_mw), len(self.layout.buses), len(self.layout.rated), phases=True)
        flow = replace(flow, settings=np.array(settings, float))
        for row in np.flatnonzero(np.isfinite(p_mw + q_mvar).all(axis=1)).tolist():
            engine = self._built()
            self._set_powers(engine.dss, p_mw[row], q_mvar[row])
            self._set_settings(engine, settings[row])
            if self._remembering and not regulate:  # the other controls have no settings, and so act each time
                engine.dss.Text.Commands([f"batchedit {kind}..* enabled=no" for kind in ("RegControl", "CapControl")])
            solved = engine.solve(controls=regulate or bool(self._remembering)) and self._read(engine, flow, row)
            self._fresh = solved and not self._remembering  # a failure leaves actions queued
        return flow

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
        alike = " ".join(f"{p}={engine.value(name, p)}" for p in ("phases", "bus1", "kv", "conn", "vminpu", "vmaxpu"))
        self._additions.append(f"New Generator.cosim_rest_{column} {alike} kw=1 kvar=0 kva=1e9 model=1 status=fixed")
        return [f"cosim_rest_{column}"]

    def _connections(self, engine: Engine, bus: int) -> list[str]:
        """From each phase to earth, or between the phases where the network offers no way back through earth."""
        name, kv, dss = self.layout.buses[bus], self._base_kv[bus], engine.dss
        phases = (np.flatnonzero(self._phase_node[bus] >= 0) + 1).tolist()
        if len(phases) > 1:
            dss.Circuit.SetActiveBus(name)
            dss.Bus.ZscRefresh()
            if np.hypot(*dss.Bus.Zsc0()) > _UNEARTHED * np.hypot(*dss.Bus.Zsc1()):
                pairs = [(1, 2), (2, 3), (3, 1)] if len(phases) == 3 else [phases]
                return [f"phases=1 conn=delta bus1={name}.{one}.{other} kv={kv * 3**0.5}" for one, other in pairs]
        return [f"phases=1 bus1={name}.{phase} kv={kv}" for phase in phases]

    def _set_powers(self, dss: Any, p_mw: np.ndarray, q_mvar: np.ndarray) -> None:
        elements = self.layout.elements
        is_load = np.isin(elements.kind, ("load", "added"))
        shared = np.array([len(names) for names in self._targets]) * elements.scaling
        kw, kvar = (
            (1e3 * np.where(is_load, asked / np.where(shared == 0, 1, shared), saved - asked)).tolist()
            for asked, saved in ((p_mw, elements.p_mw), (q_mvar, elements.q_mvar))
        )
        for column, names in enumerate(self._targets):
            kind = dss.Loads if is_load[column] else dss.Generators
            for name in names:
                kind.Name(name)
                kind.kW(kw[column])
                kind.kvar(kvar[column])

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
            dss.CktElement.Close(1, 0) if any(states) else dss.CktElement.Open(1, 0)
            dss.Text.Command(f"Capacitor.{name}.states={states}")

    def _read(self, engine: Engine, flow: PowerFlow, row: int) -> bool:
        dss, conductors = engine.dss, self._conductors
        node_pu = np.array(dss.Circuit.AllBusMagPu())
        if not np.isfinite(node_pu).all():
            return False
        assert flow.phase_vm_pu is not None and flow.settings is not None
        present = self._phase_node >= 0
        flow.phase_vm_pu[row] = np.where(present, node_pu[self._phase_node], np.nan)
        flow.vm_pu[row] = np.nansum(flow.phase_vm_pu[row], axis=1) / np.where(present.any(1), present.sum(1), np.nan)
        flow.loss_mw[row], flow.head_mw[row] = dss.Circuit.Losses()[0] / 1e6, -dss.Circuit.TotalPower()[0] / 1e3
        if len(conductors.starts):
            amps = np.abs(np.array(dss.PDElements.AllCurrents()).view(complex))[conductors.rated]
            flow.loading_percent[row] = 100 * np.maximum.reduceat(amps / conductors.rated_amps, conductors.starts)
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
            "it has neutral conductors, but voltages are those from phase to earth": survey.has_neutrals,
            f"no supply reaches {', '.join(survey.cut_off[:3])}{', ...' * (len(survey.cut_off) > 3)}": survey.cut_off,
        }
        self.notices += [words for words, applies in notices.items() if applies]
        self.warnings += [words for words, applies in warnings.items() if applies]


def _remembering(engine: Engine) -> list[str]:
    """What the circuit holds that has a state which OpenDSS does not let one set."""
    found = [kind for kind in _REMEMBERING if engine.names(kind)]
    regulators = [f"RegControl.{name}" for name in engine.names("RegControl")]
    if any(engine.value(name, mode).lower()[0] in "yt" for name in regulators for mode in ("reversible", "cogen")):
        found.append("reversible regulators")
    if any(engine.value(f"Generator.{name}", "model") == _HOLDS_VOLTAGE for name in engine.names("Generator")):
        found.append("voltage-controlled generators")
    return found
