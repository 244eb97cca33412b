"""What a scheme is: it hears what resources can do in the coming step, and sends a price, a limit or a set point."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

from cosim.component import Component, ConstantInput, ConstantOutput, Context, Input, Inputs, Output, Outputs
from cosim.errors import CosimError, InputError
from cosim.steering.joining import join_to_base
from cosim.steering.messages import Command, Offer
from cosim.steering.offers import Offers
from cosim.steering.rehearsal import Foresight, rehearse
from cosim.steering.shortfalls import Shortfalls
from cosim_models.arrays import Array
from cosim_models.dispatch.network import Network

if TYPE_CHECKING:
    import pandas as pd

    from cosim.results.items import Results

__all__ = ["Command", "Foresight", "Network", "Offers", "Scheme"]

_SILENT_STEPS, _LEAST_SILENCE_S = 3, 900.0


def _own_loads_price(operator: str, **options: Any) -> Input:
    doc = f"The {operator}'s price to that network's own loads. By default it is taken to stay as it was."
    return Input("money/kWh", doc, default=math.nan, inherited=True, role="none", **options)


class Scheme(Component):
    """Subclass this, and write `command`. It steers the resources that name it in their `steered_by`.

    Its own inputs are in `self.inputs`, and it may put outputs of its own in `self.outputs`.
    """

    sends_to_resources: ClassVar[str] = "commands"
    needs_network: ClassVar[bool] = False
    foresees: ClassVar[bool] = False
    """Whether it may call `foresee`."""
    has_perfect_links: ClassVar[bool] = False
    """Whether it is a yardstick, which the delay and loss of `at` and `steered_by` leave alone."""
    pays_for_putting_off: ClassVar[bool] = True
    """If not, a move counts and is paid only as far as it takes the resource beyond its twin."""

    network_model = ConstantInput("The network that it is `at`, to try powers on.", required=False)
    network_state = Input("1", "That network in the coming step.", default=0.0, inherited=True, parcel=True)
    own_loads_tso_price_money_per_kwh = _own_loads_price("TSO", shape=())
    own_loads_price_money_per_kwh = _own_loads_price("DSO")
    terms = ConstantOutput("Whose scheme it is, and what holds when its messages stop.")

    inputs: Inputs
    outputs: dict[str, Any]
    operator: str | None = None
    """Who pays: by default "DSO" at feeders, and otherwise "TSO"."""
    fallback_after_s: float | None = None
    """The silence after which its last command lapses. By default three steps, or 15 min if that is longer."""
    fallback_mw: tuple[float | None, float | None] = (None, None)
    """The least and the most that each resource may then draw at a site."""
    __shortfalls: Shortfalls
    __price_ports: dict[str, str]
    __sites_of: dict[str, Any]

    @cached_property
    def network(self) -> Network:
        raise InputError("it uses a network, and so must be `at` one", key="at")

    def command(self, time_s: float, offers: Offers) -> Command | None:
        """For the step that begins at this time. None leaves the devices alone."""
        raise NotImplementedError

    def unmet(self, time_s: float, excess: Array) -> None:
        """Report the limits that are still passed under its command, given their `excess` from the network.

        Another scheme may yet meet them, so they count only as far as the network is then found to pass them.
        """
        self.__shortfalls.expect(excess, time_s, self.context.span_s(time_s))

    def foresee(self, **attributes: Any) -> Foresight | None:
        """The whole run, from a rehearsal. Call it in `open`. In the rehearsal it is None.

        There it sends nothing, unless it is given `attributes`, such as a plan, to command by.
        """
        return rehearse(self, attributes)

    def __init_subclass__(cls) -> None:
        if "step" in vars(cls):
            raise CosimError(f"{cls.__name__} is a Scheme, and so defines command and not step")
        join_to_base(cls, Scheme)

    @classmethod
    def create(cls, params: Any = None, context: Context | None = None) -> Self:
        scheme = super().create(params, context)
        if cls.command is Scheme.command:
            raise CosimError("a scheme needs command(time_s, offers)")
        scheme.outputs, scheme.__shortfalls, scheme.__sites_of = getattr(scheme, "outputs", {}), Shortfalls(), {}
        currency = scheme.context.currency
        scheme.__price_ports = {
            name: currency.named(f"{name}_tso_price_money_per_kwh") for name in scheme.context.steered
        }
        for name, price_port in scheme.__price_ports.items():
            scheme.ports |= {
                f"{name}_offer": Input("1", "That resource's next step.", default=0.0, inherited=True, parcel=True),
                f"{name}_command": Output("1", "The command to it.", record=False, parcel=True),
                price_port: Input(
                    currency.unit("money/kWh"), "The TSO's price to it.", shape=(), default=0.0, inherited=True
                ),
            }
        return scheme

    def constants(self) -> Outputs:
        terms = {
            "operator": self.operator or (self.context.operator if self.context.senders("network_model") else "TSO"),
            "silence_s": self.fallback_after_s or max(_SILENT_STEPS * self.context.step_s, _LEAST_SILENCE_S),
            "fallback_mw": self.fallback_mw,
            "step_s": self.context.step_s,
            "foresees": self.foresees,
            "pays_for_putting_off": self.pays_for_putting_off,
        }
        return {"terms": terms}

    def connect(self, constants: Inputs) -> None:
        if self.needs_network and not self.context.steered:
            raise InputError(f"it steers nothing. Give a resource steered_by: [{self.context.name}].")
        if network := constants.get("network_model"):
            self.network = network
            self.__sites_of = {name: network.sites_of(name) for name in self.context.steered}
        elif self.needs_network:
            raise InputError("it keeps a network within its limits, and so must be `at` one", key="at")

    def step(self, time_s: float, inputs: Inputs) -> Outputs:
        self.inputs, heard = inputs, {name: inputs[f"{name}_offer"] for name in self.__price_ports}
        by_resource = {name: offer for name, offer in heard.items() if isinstance(offer, Offer)}
        prices = {name: inputs[port] for name, port in self.__price_ports.items() if self.context.is_wired(port)}
        offers = Offers(by_resource, prices, self.__sites_of, len(self.network.sites) if self.__sites_of else 1)
        orders = {}
        if not (self.__sites_of and isinstance(inputs["network_state"], float)):  # it is blind with no state
            if self.__sites_of:
                self.__see(time_s, list(by_resource))
            orders = offers.orders(time_s, self.command(time_s, offers))
            if self.__sites_of and time_s + self.context.step_s >= self.context.duration_s - 1e-9:
                self.__shortfalls.count_the_last(self.network)
        return {f"{name}_command": orders.get(name) for name in heard} | self.outputs

    def __see(self, time_s: float, steered: list[str]) -> None:
        inputs, network, named = self.inputs, self.network, self.context.currency.named
        self.__shortfalls.confirm(network, inputs["network_state"], time_s)
        prices = (inputs[named(f"own_loads_{whose}price_money_per_kwh")] for whose in ("tso_", ""))
        state = network.under_prices(inputs["network_state"], *prices)
        self.inputs = {**inputs, "network_state": state}
        network.see(state, steered)

    def metrics(self) -> Mapping[str, Any]:
        if self.__shortfalls.time_s:
            self.warn(self.__shortfalls.in_words())
        return {"time_short_s": self.__shortfalls.time_s} if self.needs_network else {}

    def tables(self) -> Mapping[str, pd.DataFrame]:
        return {"shortfalls": self.__shortfalls.table()} if self.needs_network or self.__shortfalls.time_s else {}

    def report_items(self, results: Results) -> Iterator[Any]:
        from cosim.report.resources import shortfall_items

        if self.__shortfalls.time_s:
            yield from shortfall_items(results, self.__shortfalls.table())
