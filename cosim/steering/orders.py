"""The commands of schemes at a resource: which hold, what power they lead to, and what is paid for them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from cosim.component import Inputs
from cosim.steering.messages import Command, Order
from cosim.steering.rows import Rows
from cosim_models.arrays import Array, dot

_NOTHING = Command()


@dataclass
class Sender:
    """A scheme as a resource knows it."""

    port: str
    operator: str
    silence_s: float
    fallback_mw: tuple[float | None, float | None]
    """The least and the most at a site, for devices that have no command."""
    step_s: float
    foresees: bool
    pays_for_putting_off: bool
    order: Order | None = None
    sent_s: float = -1.0
    heard_s: float = 0.0
    behind_s: float = 0.0
    """How long the resource has been without its latest command."""

    def hear(self, time_s: float, span_s: float, message: Any) -> None:
        self.order = message if isinstance(message, Order) else None
        if self.order and self.order.sent_s != self.sent_s:
            self.sent_s, self.heard_s = self.order.sent_s, time_s
        if time_s - self.heard_s >= self.silence_s - 1e-9:
            self.order = None
        if not self.order or time_s - self.sent_s >= self.step_s - 1e-9:
            self.behind_s += span_s

    @property
    def asks_something(self) -> bool:
        return self.order.command is not _NOTHING if self.order else self.fallback_mw != (None, None)

    def command_for(self, rows: Rows) -> Command:
        """A late command is for the devices that were active then, and the others are under the fallback."""
        devices, order = rows.devices, self.order
        if order and (order.devices is devices or np.array_equal(order.devices, devices)):
            return order.command
        fields: dict[str, Any] = {}
        is_unnamed = np.ones(len(devices), bool)
        if order:
            place = np.full(rows.count, len(order.devices))
            place[order.devices] = np.arange(len(order.devices))
            place, given = place[devices], vars(order.command).items()
            is_unnamed = place == len(order.devices)
            fields = {name: np.append(values, np.nan)[place] for name, values in given if values is not None}
        for name, site_mw, sign in zip(("least_mw", "most_mw"), self.fallback_mw, (-1, 1), strict=True):
            if site_mw is not None:
                reach_mw = np.maximum(sign * getattr(rows, name), 0) * is_unnamed + 1e-15
                share = reach_mw / np.bincount(rows.site, reach_mw)[rows.site]
                fields[name] = np.where(is_unnamed, site_mw * share, fields.get(name, np.nan))
        return Command(**fields)


class Orders:
    """Set points come first, with that of the operator who has priority last, and then the limits."""

    def __init__(self, terms: Mapping[str, Mapping[str, Any]], tso_prevails: bool, step_s: float) -> None:
        senders = [Sender(f"{name}_command", **each) for name, each in terms.items()]
        self._senders = sorted(senders, key=lambda sender: (sender.operator == "TSO") == tso_prevails)
        self._step_s = step_s
        self.accounts = {(sender.port, sender.operator): np.zeros(3) for sender in senders}
        """What consumers gain, the MWh that they move and those of them that they cut, by scheme and buyer."""
        self.pricing: set[str] = set()
        """The operators whose schemes have sent a delta price."""
        self._moves: list[tuple[Sender, Command, Array, Array]] = []
        self.most_mw: Any = np.nan
        """The tightest limit on each row in this step, or NaN."""
        self._metered: list[tuple[Sender, str, Any, Array]] = []

    def hear(self, time_s: float, inputs: Inputs) -> bool:
        """Whether any asks for something."""
        self.most_mw = np.nan
        for sender in self._senders:
            sender.hear(time_s, self._step_s, inputs[sender.port])
        return any(sender.asks_something for sender in self._senders)

    def behind_s(self) -> dict[str, float]:
        """For each scheme whose latest command it has been without, for how long."""
        return {each.port.removesuffix("_command"): each.behind_s for each in self._senders if each.behind_s}

    def price(self, operator: str, sites: int) -> Any:
        """At each site, the mean of what that operator's schemes send to the devices there."""
        price: Any = 0.0
        for order in (sender.order for sender in self._senders if sender.operator == operator):
            if order and order.command.price is not None:
                total = np.bincount(order.site, np.nan_to_num(order.command.price), sites)
                price = price + total / np.maximum(np.bincount(order.site, minlength=sites), 1)
                self.pricing.add(operator)
        return price

    def obey(self, rows: Rows, power_mw: Array) -> tuple[Array, Any]:
        """From what the devices would draw under the prices, to what they do; and the Mvar asked of each, or NaN."""
        commands = [(sender, sender.command_for(rows)) for sender in self._senders if sender.asks_something]
        self._moves = []
        for move in (_toward_set_point, _within_limits):
            for sender, command in commands:
                if (moved_mw := move(rows, command, power_mw)) is not power_mw:
                    self._moves.append((sender, command, power_mw, moved_mw))
                    power_mw = moved_mw
        reactive_mvar: Any = np.nan
        for _, command in commands:
            if command.most_mw is not None:
                self.most_mw = np.fmin(self.most_mw, command.most_mw)
            if command.reactive_mvar is not None:
                obeys = ~np.isnan(command.reactive_mvar) & rows.is_steerable
                reactive_mvar = np.where(obeys, command.reactive_mvar, reactive_mvar)
        return power_mw, reactive_mvar

    def meter(self, drawn_mw: Array) -> Any:
        """Note as much of each move as came about. Gives how far the DSO has moved each row."""
        by_dso_mw: Any = 0.0
        self._metered = []
        for sender, command, before_mw, asked_mw in self._moves:
            low_mw, high_mw = np.minimum(before_mw, asked_mw), np.maximum(before_mw, asked_mw)
            change_mw = np.minimum(np.maximum(drawn_mw, low_mw), high_mw) - before_mw
            for operator, mw in _by_operator(sender, command, change_mw):
                self._metered.append((sender, operator, command.pay, mw))
                if operator == "DSO":
                    by_dso_mw = by_dso_mw + np.abs(mw)
        return by_dso_mw

    def pay(self, beyond_twin_mw: float, span_h: float) -> None:
        """For what was metered, given how much more the resource drew than its twin."""
        for sender, operator, pay, change_mw in self._metered:
            moved_mw = np.abs(change_mw)
            if not sender.pays_for_putting_off and (net_mw := change_mw.sum()):
                moved_mw = moved_mw * min(max(beyond_twin_mw / net_mw, 0.0), 1.0)
            paid = 0.0 if pay is None else 1000 * np.sum(np.nan_to_num(pay) * moved_mw)
            account = self.accounts.setdefault((sender.port, operator), np.zeros(3))
            account += span_h * np.array([paid, moved_mw.sum(), dot(moved_mw, change_mw < 0)])


def order_of(time_s: float, devices: np.ndarray, site: np.ndarray, fields: dict[str, Array]) -> Order:
    return Order(time_s, devices, site, Command(**fields) if fields else _NOTHING)


def _by_operator(sender: Sender, command: Command, moved_mw: Array) -> Iterator[tuple[str, Array]]:
    if command.for_tso is None:
        yield sender.operator, moved_mw
    else:
        for_tso_mw = moved_mw * np.nan_to_num(command.for_tso)
        yield from (("TSO", for_tso_mw), (sender.operator, moved_mw - for_tso_mw))


def _toward_set_point(rows: Rows, command: Command, power_mw: Array) -> Array:
    if command.setpoint_mw is None and command.change_mw is None:
        return power_mw
    target_mw = power_mw if command.change_mw is None else power_mw + np.nan_to_num(command.change_mw)
    if command.setpoint_mw is not None:
        target_mw = np.where(np.isnan(command.setpoint_mw), target_mw, command.setpoint_mw)
    # Its own limits are part of the same move, which is paid for once.
    return _within_limits(rows, command, np.minimum(np.maximum(target_mw, rows.least_mw), rows.most_mw))


def _within_limits(rows: Rows, command: Command, power_mw: Array) -> Array:
    if command.least_mw is not None and (power_mw < command.least_mw).any():
        power_mw = np.fmax(power_mw, np.minimum(command.least_mw, rows.most_mw))
    if command.most_mw is not None and (power_mw > command.most_mw).any():
        power_mw = np.fmin(power_mw, np.maximum(command.most_mw, rows.floor_mw))
    return power_mw
