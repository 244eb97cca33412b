"""Our federate. This runs in the child, since HELICS blocks for good when another federate dies."""

from __future__ import annotations

import contextlib
import json
import math
import os
import re
import socket
import time
from dataclasses import dataclass
from typing import Any

from cosim.errors import CosimError, suggest
from cosim.external.worker import Ask

# For a value that is missing or unreadable HELICS gives -1e49, or -2^63 as an integer.
# Another federate may scale that and send it on, so any value of an absurd size is refused.
_ABSURD, _NO_INTEGER = 1e30, -(2.0**63)
_SECONDS_BETWEEN_QUERIES = 0.2
_LEAVING_S = 0.25
_ONLY_CHANGES = "only_transmit_on_change"


@dataclass(frozen=True)
class Seat:
    name: str
    core_type: str
    broker_host: str
    broker_port: int
    interface: str
    federates: int | None
    waits_for_current_time: bool
    patience_s: float


@dataclass
class _Subscription:
    handle: Any
    key: str
    may_leave: bool
    publisher: str | None = None
    publisher_id: int | None = None
    last_ns: int | None = None
    longest_gap_ns: int = 0
    next_query: float = 0.0
    sends_only_changes: bool = False
    hears_us: bool = False
    waited_after_ns: int | None = None
    stayed: bool = False
    """Its federate was still there, though silent, when our last steps began."""


class Federate:
    def __init__(self, ask: Ask, seat: Seat) -> None:
        import helics

        os.dup2(2, 1)  # HELICS logs to stdout, and a failure's message shows stderr
        self._helics, self._seat, self._ask = helics, seat, ask
        self._broker: Any = None
        self._federate: Any = None
        self._time_ns = 0
        self._finished = False

    def join(
        self, publications: dict[str, tuple[str, str, bool]], subscriptions: dict[str, tuple[str, bool]]
    ) -> dict[str, str]:
        """Wait for the others. Gives the unit in which each subscription is published."""
        h, seat = self._helics, self._seat
        if seat.federates:
            options = f"--federates={seat.federates} --local_interface={seat.broker_host} --port={seat.broker_port}"
            self._broker = h.helicsCreateBroker(seat.core_type, f"{seat.name}_broker", options)
            if not h.helicsBrokerIsConnected(self._broker):
                raise CosimError(f"cannot start a broker at {seat.broker_host}:{seat.broker_port}. Is the port taken?")
        federate = self._federate = h.helicsCreateValueFederate(seat.name, self._settings())
        register = h.helicsFederateRegisterGlobalTypePublication
        self._publications = {
            name: (register(federate, key, "double_vector" if array else "double", unit), array)
            for name, (key, unit, array) in publications.items()
        }
        # Subscribed with no unit, so that HELICS converts nothing: it does not know currencies.
        self._subscriptions = {
            name: _Subscription(h.helicsFederateRegisterSubscription(federate, key, ""), key, may_leave)
            for name, (key, may_leave) in subscriptions.items()
        }
        # A federate that does not hear us may run to its end at once, so it is asked while it is still held back.
        if [int(part) for part in re.findall(r"\d+", str(self._query("root", "version")))[:2]] >= [3, 5]:
            h.helicsFederateEnterInitializingModeIterative(federate)
            self._find_publishers()
        h.helicsFederateEnterInitializingMode(federate)
        self._find_publishers()
        self._check_connections()
        return {name: h.helicsInputGetInjectionUnits(entry.handle) for name, entry in self._subscriptions.items()}

    def conversion(self, theirs: str, ours: str) -> tuple[float, float] | None:
        """The gain and offset by HELICS's own units, if it has one. It converts only between federates."""
        h = self._helics
        info = h.helicsCreateFederateInfo()
        h.helicsFederateInfoSetCoreTypeFromString(info, "inproc")
        h.helicsFederateInfoSetCoreInitString(info, "--autobroker --loglevel=none")
        h.helicsFederateInfoSetFlagOption(info, h.HELICS_HANDLE_OPTION_IGNORE_UNIT_MISMATCH, True)
        alone = h.helicsCreateValueFederate("units", info)
        sent = h.helicsFederateRegisterGlobalTypePublication(alone, "value", "double", theirs)
        heard = h.helicsFederateRegisterSubscription(alone, "value", ours)
        h.helicsFederateEnterExecutingMode(alone)
        images = []
        for value in (1, 2, 3):
            h.helicsPublicationPublishDouble(sent, value)
            h.helicsFederateRequestTime(alone, value)
            images.append(h.helicsInputGetDouble(heard))
        h.helicsFederateDestroy(alone)
        gain = images[1] - images[0]
        # HELICS passes an unknown unit unchanged, and gives NaN or a reciprocal between units of different kinds.
        if images == [1, 2, 3] or not math.isclose(images[2] - images[1], gain):
            return None
        return float(f"{gain:.12g}"), 0.0 if math.isclose(images[0], gain) else images[0] - gain

    def begin(self, first: dict[str, list[float]]) -> dict[str, list[float]]:
        """What is published during initialisation is there for the others at time 0."""
        self._publish(first)
        self._helics.helicsFederateEnterExecutingMode(self._federate)
        return self._receive()

    def step(
        self, before: dict[str, list[float]], time_ns: int, after: dict[str, list[float]], ending: bool
    ) -> dict[str, list[float]]:
        """Publish, move to a time, and publish. Gives what has arrived since the last call."""
        for entry in self._subscriptions.values():
            if ending and (entry.sends_only_changes or self._is_overdue(entry)):
                entry.stayed = entry.stayed or self._is_connected(entry, last_look=True)
        self._publish(before)
        if time_ns > self._time_ns:
            granted_s = self._helics.helicsFederateRequestTime(self._federate, time_ns / 1e9)
            if abs(granted_s - time_ns / 1e9) > 1e-7:
                raise CosimError(f"the federation halted: it granted {granted_s:.12g} s for {time_ns / 1e9:.12g} s")
            self._time_ns = time_ns
        arrived = self._receive()
        for entry in self._subscriptions.values():
            if entry.longest_gap_ns and time.monotonic() >= entry.next_query:
                self._require_publisher(entry)
        self._publish(after)
        return arrived

    def finish(self) -> None:
        for entry in self._subscriptions.values():
            self._require_publisher(entry)
        self._finished = True

    def close(self) -> None:
        h = self._helics
        if self._federate and not self._finished:  # or the others would go on with our last values
            with contextlib.suppress(h.HelicsException):
                h.helicsFederateGlobalError(self._federate, 1, f"the run of {self._seat.name} failed")
        if self._federate:
            h.helicsFederateDisconnect(self._federate)
        if self._broker and self._finished:
            h.helicsBrokerWaitForDisconnect(self._broker, -1)
        h.helicsCloseLibrary()

    def _settings(self) -> Any:
        h, seat = self._helics, self._seat
        with socket.create_server((seat.interface, 0)) as probe:  # HELICS's own choice collides between runs
            port = probe.getsockname()[1]
        info = h.helicsCreateFederateInfo()
        h.helicsFederateInfoSetCoreTypeFromString(info, seat.core_type)
        h.helicsFederateInfoSetCoreName(info, f"{seat.name}_core")
        h.helicsFederateInfoSetCoreInitString(
            info,
            f"--federates=1 --broker_address={seat.broker_host} --brokerport={seat.broker_port} "
            f"--local_interface={seat.interface} --port={port} --timeout={round(max(30, seat.patience_s) * 1e3)}ms",
        )
        h.helicsFederateInfoSetFlagOption(info, h.HELICS_FLAG_UNINTERRUPTIBLE, True)
        h.helicsFederateInfoSetFlagOption(info, h.HELICS_FLAG_WAIT_FOR_CURRENT_TIME_UPDATE, seat.waits_for_current_time)
        return info

    def _find_publishers(self) -> None:
        unplaced = [entry for entry in self._subscriptions.values() if entry.publisher is None]
        for node in _federates(self._query("root", "data_flow_graph")) if unplaced else []:
            keys = {publication.get("key") for publication in node.get("publications", [])}
            if entries := [entry for entry in unplaced if entry.key in keys]:
                settings = self._query(node["attributes"]["name"], "config")
                for entry in entries:
                    entry.publisher, entry.publisher_id = node["attributes"]["name"], node["attributes"]["id"]
                    entry.sends_only_changes = isinstance(settings, dict) and bool(settings.get(_ONLY_CHANGES))

    def _check_connections(self) -> None:
        known = self._query("root", "publications")
        ours = self._query(self._seat.name, "data_flow_graph").get("publications", [])
        hearers = {target["federate"] for publication in ours for target in publication.get("targets", [])}
        for entry in self._subscriptions.values():
            entry.hears_us = entry.publisher_id in hearers
            if entry.key not in known and self._helics.helicsInputGetPublicationType(entry.handle) in ("", "any"):
                raise CosimError(f'no federate publishes "{entry.key}".{suggest(entry.key, known)}')

    def _publish(self, values: dict[str, list[float]]) -> None:
        for name, numbers in values.items():
            handle, array = self._publications[name]
            if array:
                self._helics.helicsPublicationPublishVector(handle, numbers)
            else:
                self._helics.helicsPublicationPublishDouble(handle, numbers[0])

    def _receive(self) -> dict[str, list[float]]:
        arrived = {}
        for name, entry in self._subscriptions.items():
            if self._helics.helicsInputIsUpdated(entry.handle):
                arrived[name] = self._numbers(entry)
                if absurd := [number for number in arrived[name] if abs(number) >= _ABSURD or number == _NO_INTEGER]:
                    raise CosimError(
                        f'"{entry.key}" is not a number that can be meant: {absurd[0]:g}. HELICS gives -1e49 for a '
                        "value that is missing or unreadable, so its federate may have read an input that had none."
                    )
                if entry.last_ns is not None:
                    entry.longest_gap_ns = max(entry.longest_gap_ns, self._time_ns - entry.last_ns)
                entry.last_ns = self._time_ns
        return arrived

    def _numbers(self, entry: _Subscription) -> list[float]:
        h = self._helics
        if h.helicsInputGetPublicationType(entry.handle) == "string":  # HELICS would read "3 apples" as 3
            text = h.helicsInputGetString(entry.handle)
            try:
                parsed = json.loads(text)
                return [float(number) for number in (parsed if isinstance(parsed, list) else [parsed])]
            except (ValueError, TypeError):
                raise CosimError(f'"{entry.key}" is not a number: {text!r:.80}') from None
        return h.helicsInputGetVector(entry.handle)

    def _require_publisher(self, entry: _Subscription) -> None:
        """When a federate leaves, HELICS grants every time and repeats its last value without a word.

        One that runs ahead of us leaves with values still on their way, so leaving is only a fault once a value
        is overdue by the federate's own rhythm.
        """
        if entry.may_leave or entry.stayed or not self._is_overdue(entry):
            return
        entry.next_query = time.monotonic() + _SECONDS_BETWEEN_QUERIES
        if self._is_connected(entry):
            return
        if entry.sends_only_changes and entry.last_ns is not None:
            self._doubt_silence(entry)
            return
        last = (
            "before its first value"
            if entry.last_ns is None
            else f"after the value that came at t = {entry.last_ns / 1e9:.12g} s"
        )
        raise CosimError(
            f'the federate that publishes "{entry.key}" left {last}. If it should, give the output may_leave: true.'
        )

    def _doubt_silence(self, entry: _Subscription) -> None:
        """A federate that sends only changes has no rhythm, and HELICS does not keep the time at which one left."""
        entry.may_leave = True
        who, held = f'the federate that publishes "{entry.key}"', "Its last value holds."
        if entry.hears_us:  # it waits for our values, so it cannot have finished ahead of us
            left = f"{who} had left by t = {self._time_ns / 1e9:.12g} s. {held}"
            self._ask("tell", "warning", f"{left} If it should, give the output may_leave: true.")
        else:
            self._ask("tell", "notice", f"{who} sends only changes, so nothing shows whether it ran to the end. {held}")

    def _is_overdue(self, entry: _Subscription) -> bool:
        return self._time_ns >= (entry.last_ns or 0) + max(1, entry.longest_gap_ns)

    def _is_connected(self, entry: _Subscription, last_look: bool = False) -> bool:
        gone = ("disconnected", "error", "finished")
        # A federate that sends only changes is often silent, and waiting each time would slow the run.
        # So we wait for it only at our last steps, and only if it hears us and therefore cannot have run ahead.
        waits = not entry.sends_only_changes or (last_look and entry.hears_us)
        if waits and entry.waited_after_ns != entry.last_ns:
            # When a federate leaves, our clock is released a moment before its state changes.
            entry.waited_after_ns = entry.last_ns
            time.sleep(_LEAVING_S)
        return entry.publisher is not None and self._query(entry.publisher, "state") not in gone

    def _query(self, target: str, question: str) -> Any:
        h = self._helics
        query = h.helicsCreateQuery(target, question)
        try:
            return h.helicsQueryExecute(query, self._federate)
        finally:
            h.helicsQueryFree(query)


def _federates(node: dict[str, Any]) -> list[dict[str, Any]]:
    """Those in a broker's data flow graph."""
    below = [child for level in ("brokers", "cores") for child in node.get(level, [])]
    return node.get("federates", []) + [federate for child in below for federate in _federates(child)]
