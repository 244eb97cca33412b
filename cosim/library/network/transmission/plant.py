"""The transmission network as a plant."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

import cosim
from cosim import Inputs, Outputs
from cosim.data import record_if_small
from cosim.errors import InputError
from cosim_models.errors import first_few
from cosim_models.feeders.route import PowerFlow, Trial
from cosim_models.transmission.joint import TAP_ROUND
from cosim_models.transmission.what_if import JoinedNetwork, Limits, NetworkState

from ..feeders.connections import add_scheme_ports
from ..feeders.start import tell_what_is_held
from ..feeders.supply import LostSupply, supply_timetable
from .areas import AtGrid
from .contingencies import Contingencies
from .guests import Drawing, JoinedFeeders, buses_of
from .network import Network
from .params import TransmissionParams
from .tally import Tally

_BEYOND_A_LIMIT = 1e-3  # MW or Mvar


def _from_grid(unit: str, doc: str) -> cosim.Input:
    return cosim.Input(unit, doc, default=0.0, role="none", sampled=True)


def _result(unit: str, doc: str, **options: Any) -> cosim.Output:
    return cosim.Output(unit, doc, allow_nan=True, **options)


class TransmissionNetwork(cosim.SteadyState):
    """The AC power flow of a meshed network, with the feeders and resources at its buses, timed events and N-1.

    Within each step it agrees with its feeders, so that the result is that of the merged network. At a grid, its
    generators follow the frequency model's.
    """

    default_step_s = 900.0
    Params = TransmissionParams
    network_operator, connects_first = "TSO", True

    generation_mw = _from_grid("MW", "From the grid: the change in each area's generation.")
    export_mw = _from_grid("MW", "From the grid: the change in what each area sends over its ties.")
    unit_mw = _from_grid("MW", "From the grid: each unit's output.")
    unit_online = _from_grid("1", "From the grid: 0 for each unit that has tripped.")
    model = cosim.ConstantInput("The grid's areas.", required=False)
    units = cosim.ConstantInput("The grid's units.", required=False)

    loading_percent = _result("%", "Loading of each line and transformer. NaN for one with no rating.")
    branch_mw = _result("MW", "Power into each of these at its first end.")
    voltage_pu = _result("pu", "Voltage at each bus. NaN where there is no supply.", role="none")
    generator_mw = _result("MW", "What each ext_grid and each gen generates.")
    generator_mvar = _result("Mvar", "Its reactive power.")
    max_loading_percent = _result("%", "Highest loading.", shape=(), role="overall_max_loading")
    min_voltage_pu = _result("pu", "Lowest voltage.", shape=(), role="none")
    max_voltage_pu = _result("pu", "Highest voltage.", shape=(), role="none")
    loss_mw = _result("MW", "Losses, without those of the feeders.", shape=())
    tap_position = cosim.Output("1", "Each tap changer's position. Only where they move.")
    n1_loading_percent = _result("%", "For each outage, the highest loading. NaN if there is no solution.")
    max_n1_loading_percent = _result("%", "Highest loading after any outage.", shape=())
    min_n1_voltage_pu = _result("pu", "Lowest voltage after any outage.", shape=())
    max_n1_voltage_pu = _result("pu", "Highest voltage after any outage.", shape=())
    converged = cosim.Output("1", "1 if the power flow has a solution.", shape=())
    in_agreement = cosim.Output("1", "1 if the network and all its feeders have come to one solution.", shape=())
    secure = cosim.Output("1", "1 if they have, and its own supply and limits hold, also under N-1.", shape=())
    exchange_mw = cosim.Output("MW", "The change in load and losses that the grid has not counted yet.", shape=())
    agreed = cosim.Output("1", "1 in the last round of a step.", shape=(), initial=0.0, record=False)
    joint = cosim.ConstantOutput("What it asks of its feeders.")

    def setup(self) -> None:
        params, guests = self.params, self.context.guests
        network = self._network = Network(self)
        places = {guest.name: buses_of(guest, network) for guest in guests}
        network.with_elements(self, np.array([bus for buses, _ in places.values() for bus in buses], int))
        self._drawing = [Drawing(guest, network, *places[guest.name]) for guest in guests if not guest.joined]
        for guest in self._drawing:
            guest.add_ports(self)
        add_scheme_ports(self)
        joined = {guest.name: places[guest.name] for guest in guests if guest.joined}
        self._feeders = JoinedFeeders(self, joined) if joined else None
        self._grid = AtGrid(self, network.layout, {name: buses for name, (buses, _) in places.items()})
        self._contingencies = Contingencies(self, network) if params.contingencies else None
        self._tally, self._lost = Tally(params, network), LostSupply(self, [each.name for each in self._drawing])
        self._limits = np.array([network.units[[f"{end}_p_mw", f"{end}_q_mvar"]].T for end in ("min", "max")])
        self._limits += np.array([-_BEYOND_A_LIMIT, _BEYOND_A_LIMIT])[:, None, None]
        self._round, self._told_blackouts = 0, set[str]()
        self._describe_ports()
        if network.profiles:
            tell_what_is_held(self, network.layout, network.profiles)

    def constants(self) -> Outputs:
        feeders, checks = self._feeders, self._contingencies
        start_pu = {name: feeders.agreement.sent_pu[own] for name, own in feeders.columns.items()} if feeders else {}
        supply = {name: self._supply_at(feeders.buses[own]) for name, own in feeders.columns.items()} if feeders else {}
        constants: dict[str, Any] = {
            f"{guest.name}_sites": guest.describe(self) | {"supply": self._supply_at(guest.sites.bus)}
            for guest in self._drawing
        }
        constants["joint"] = {"start_pu": start_pu, "supply": supply}
        if checks:
            constants["joint"] |= {"outages": checks.names, "every_s": checks.every_s}
        if "network_model" in self.ports:
            constants["network_model"] = self._what_if()
        return constants

    def connect(self, constants: Inputs) -> None:
        if self._feeders:
            self._feeders.connect(self, self._network, constants)
        self._grid.pair_units(self, self._network, constants)
        self._start({})
        if not self._outputs["converged"]:
            cause = "with what is at its buses" if self.context.guests else "under these parameters"
            raise InputError(f"the power flow has no solution at the start, {cause}")

    def take_first_inputs(self, known: Inputs) -> None:
        """Feeders start first, unless what is at them waits for this network. A scheme is then blind for one step."""
        is_heard = not self._feeders or self._feeders.are_heard(known)
        if self._feeders and is_heard:
            self._feeders.hear(known)
        self._start(known)
        if is_heard:
            self._outputs |= self._state_at(0.0, 0.0, known)

    def initial_outputs(self) -> Outputs:
        return self._outputs

    def step(self, time_s: float, inputs: Inputs) -> Outputs:
        feeders, self._round = self._feeders, self._round + 1
        if self._round == 1:
            self._begin(time_s, inputs)
        if feeders:
            feeders.hear(inputs)
        trial = self._solve(self.context.step_s if not feeders or self._round == TAP_ROUND else None)
        if feeders and not feeders.agreement.answer(trial.vm_pu, self._round):
            return feeders.voltages() | {"agreed": 0.0}
        self._round, span_s = 0, self.context.span_s(time_s)
        if self._contingencies:
            self._contingencies.check(time_s, self._powers, trial.vm_pu, feeders)
        layout, outputs = self._network.layout, self._outputs_of(flow := trial.flow())
        dead = np.isnan(flow.vm_pu[0]) & (layout.bus_node >= 0) & flow.converged[0]
        lost_mw = [self._own[0, dead[layout.elements.bus]], *(guest.lost_mw(inputs) for guest in self._drawing)]
        outputs |= self._lost.add(time_s, span_s, layout.buses[dead].astype(str).tolist(), lost_mw)
        for guest in self._drawing if dead.any() else ():
            self._lost.add_guest(guest.name, span_s, guest.draw(inputs).power_mw[dead[guest.sites.bus]])
        holds = all(self._tally.holds(outputs)) and (not self._contingencies or self._contingencies.hold)
        outputs["secure"] = float(holds and outputs.get("in_agreement", 1.0) and not dead.any())
        if self._tells_a_grid:
            outputs["exchange_mw"] = self._grid.exchange(flow, self._base_flow(time_s) or flow)
        self._tally.add(span_s, outputs)
        self._tell(time_s, outputs)
        return outputs | self._state_at(time_s + self.context.step_s, time_s, inputs)

    def metrics(self) -> Mapping[str, Any]:
        return (
            self._tally.metrics()
            | self._lost.metrics()
            | (self._contingencies.metrics() if self._contingencies else {})
        )

    def tables(self) -> Mapping[str, Any]:
        tables = self._tally.tables() | {"islands": self._lost.table()}
        if self._contingencies:
            tables["contingencies"] = self._contingencies.table()
        if feeders := self._feeders:
            buses = self._network.layout.buses[feeders.buses]
            rows = [(name, *pair) for name, columns in feeders.columns.items() for pair in enumerate(buses[columns])]
            tables["heads"] = pd.DataFrame(rows, columns=["feeders", "feeder", "bus"])
        return tables

    @property
    def _tells_a_grid(self) -> bool:
        return bool(self.context.place) or self.context.is_wired("exchange_mw")

    def _describe_ports(self) -> None:
        network, unused = self._network, []
        for port in ("loading_percent", "branch_mw"):
            self.set_labels(port, network.branches.index)
        for port in ("generator_mw", "generator_mvar"):
            self.set_labels(port, network.units.index)
        self.set_labels("voltage_pu", network.layout.buses)
        self.set_labels("tap_position", [changer.name for changer in network.layout.tap_changers])
        self.set_labels("n1_loading_percent", self._contingencies.names if self._contingencies else ())
        if not network.taps:
            unused.append("tap_position")
        if not self._feeders:
            unused.append("in_agreement")
        if not self._contingencies:
            unused += [port for port in self.ports if "n1_" in port and port in vars(TransmissionNetwork)]
        self.ports = {name: port for name, port in self.ports.items() if name not in unused}
        ports: dict[str, Any] = self.ports
        ports["exchange_mw"] = replace(ports["exchange_mw"], record=bool(self.context.place))
        wide = ("branch_mw", "voltage_pu", "generator_mw", "generator_mvar", "tap_position", "n1_loading_percent")
        record_if_small(self, *(port for port in wide if port in self.ports))

    def _supply_at(self, buses: np.ndarray) -> dict[str, Any] | None:
        return supply_timetable(self, [self._network.switching], np.zeros(len(buses), int), buses)

    def _what_if(self) -> JoinedNetwork:
        params, network, checks, feeders = self.params, self._network, self._contingencies, self._feeders
        limits = Limits((params.min_voltage, params.max_voltage), params.max_loading)
        if checks:
            limits = limits._replace(outages=checks.names, outage_percent=checks.limit_percent)
        sites = {guest.name: dict(zip(guest.labels, guest.sites.element, strict=True)) for guest in self._drawing}
        none = np.zeros(0, int)
        below: Any = (feeders.models, feeders.buses, feeders.elements) if feeders else ({}, none, none)
        return JoinedNetwork(network.route, limits, network.units, sites, *below)

    def _start(self, known: Inputs) -> None:
        """The state before the first step, with the taps settled."""
        self._begin(0.0, known)
        trial = self._solve(np.inf)
        if self._feeders:
            self._feeders.agreement.answer(trial.vm_pu, 1)
        at_rest = {"secure": 0.0, "lost_load_mw": 0.0, "exchange_mw": np.zeros(len(self.params.areas) or ())}
        self._outputs = self._outputs_of(trial.flow()) | at_rest
        if "network_state" in self.ports:
            self._outputs["network_state"] = 0.0

    def _begin(self, time_s: float, inputs: Inputs) -> None:
        """All that stays the same through the rounds of a step."""
        network = self._network
        network.settings[:, network.switching.columns] = network.switching.closed_at(time_s)
        self._own = network.own_powers(time_s)
        uncounted_mw = np.zeros(self._own.shape[1])
        for guest in self._drawing:
            draw, elements = guest.draw(inputs), guest.sites.element
            self._own[0, elements] += draw.power_mw
            if draw.reactive_mvar is not None:
                self._own[1, elements] += draw.reactive_mvar
            if not guest.on_grid:
                uncounted_mw[elements] += draw.power_mw
        if self._tells_a_grid:
            self._grid.follow(self, network, self._own, uncounted_mw, inputs)

    def _state_at(self, time_s: float, now_s: float, inputs: Inputs) -> dict[str, NetworkState]:
        """For a scheme: the step that begins then, with all but profiles, events and offers as they are now."""
        if "network_state" not in self.ports or time_s >= self.context.duration_s:
            return {}
        network, feeders = self._network, self._feeders
        powers = network.own_powers(time_s)
        powers[0] += self._grid.moved_mw
        draws = {guest.name: guest.coming(guest.draw(inputs), inputs) for guest in self._drawing}
        below = {name: inputs[f"{name}_network_state"] for name in feeders.columns} if feeders else {}
        heads = (feeders.agreement.heads, np.nan_to_num(feeders.agreement.sent_pu, nan=1.0)) if feeders else None
        return {"network_state": NetworkState(powers, network.settings_at(time_s, now_s), draws, below, heads)}

    def _solve(self, tap_span_s: float | None) -> Trial:
        network, feeders = self._network, self._feeders
        powers = self._powers = self._own + (feeders.by_element(*feeders.agreement.heads[:2]) if feeders else 0.0)
        if self._tells_a_grid:
            powers[0] += self._grid.rest_mw(feeders.by_element(feeders.heads.exchange_mw)[0] if feeders else None)
        if network.taps and tap_span_s:
            network.taps.act(network.settings, lambda rows: network.trial(powers).flow().vm_pu, tap_span_s)
        return network.trial(powers)

    def _base_flow(self, time_s: float) -> PowerFlow | None:
        """With no outage, no resources and no response. None if there are none."""
        network, powers, settings = self._network, self._network.own_powers(time_s), self._network.undisturbed()
        if feeders := self._feeders:
            heads = feeders.heads
            powers += feeders.by_element(heads.p_mw - heads.above_base_mw, heads.q_mvar - heads.above_base_mvar)
        if np.array_equal(powers, self._powers) and np.array_equal(settings, network.settings):
            return None
        return network.route.solve(powers[:1], powers[1:], settings)

    def _outputs_of(self, flow: PowerFlow) -> dict[str, Any]:
        assert flow.unit_mva is not None
        network, vm_pu, loading_percent = self._network, flow.vm_pu[0], flow.loading_percent[0]
        outputs = {
            "loading_percent": network.by_branch(loading_percent),
            "branch_mw": network.by_branch(flow.branch_mw[0]),
            "voltage_pu": vm_pu,
            "generator_mw": flow.unit_mva[0].real - network.moved_at_sources(self._powers),
            "generator_mvar": flow.unit_mva[0].imag,
            "max_loading_percent": np.fmax.reduce(loading_percent, initial=np.nan),
            "min_voltage_pu": np.fmin.reduce(vm_pu),
            "max_voltage_pu": np.fmax.reduce(vm_pu),
            "loss_mw": flow.loss_mw[0],
            "converged": float(flow.converged[0]),
            "agreed": 1.0,
        }
        if network.taps:
            outputs["tap_position"] = network.settings[0, : len(network.layout.tap_changers)]
        if self._feeders:
            outputs |= self._feeders.voltages() | {"in_agreement": float(self._feeders.agreement.holds)}
            if self._contingencies:
                outputs |= self._feeders.outage_voltages()
        for guest in self._drawing:
            outputs.update([guest.voltages(flow.vm_pu)])
        return outputs | (self._contingencies.outputs() if self._contingencies else {})

    def _tell(self, time_s: float, outputs: Outputs) -> None:
        if not outputs["converged"]:
            self.warn(
                f"no power flow solution at t = {time_s:.12g} s. Voltages and loadings are NaN until there is one."
            )
        elif not outputs.get("in_agreement", 1.0):
            assert self._feeders
            failed = self._feeders.agreement.failed.any()
            cause = (
                "a feeder has no solution, and is taken to draw what it last did" if failed else "max_rounds is reached"
            )
            self.warn(f"no agreement with the feeders at t = {time_s:.12g} s: {cause}. Such a step is not secure.")
        if self._contingencies and (blackouts := set(self._contingencies.blackouts) - self._told_blackouts):
            self._told_blackouts |= blackouts
            self.warn(
                f"at t = {time_s:.12g} s an outage of {' or '.join(sorted(blackouts))} would cut most of the load off "
                "from the slack, so such a step is not secure. Move the slack, or leave that outage out."
            )
        generated = np.array([outputs["generator_mw"], outputs["generator_mvar"]])
        beyond = (generated < self._limits[0]) | (generated > self._limits[1])
        if beyond.any() and (beyond := beyond & generated.any(axis=0)).any():
            self._limits = np.where(beyond, np.array([-np.inf, np.inf])[:, None, None], self._limits)  # it is told once
            for kind, units, cure in zip(("active", "reactive"), beyond, ("`slack`", "`reactive_limits`"), strict=True):
                if names := self._network.units.index[units].tolist():
                    self.warn(f"beyond a limit of {kind} power at t = {time_s:.12g} s: {first_few(names)}. See {cure}.")
