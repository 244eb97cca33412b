"""A link as a communication channel on SimPy: delay, jitter, loss and outages. Times are nanoseconds."""

from __future__ import annotations

from typing import Any

import numpy as np
import simpy

from cosim.scenario.schema import LinkSettings
from cosim.units import nanoseconds


class Channel:
    """mosaik keeps the sender far enough ahead that every message is posted before it can arrive."""

    def __init__(self, settings: LinkSettings, rng: np.random.Generator, initial: Any, fallback: Any) -> None:
        self._environment = simpy.Environment()
        self._rng = rng
        self._delay, self._jitter = nanoseconds(settings.delay), nanoseconds(settings.jitter)
        self._loss = settings.loss
        self._outages = [(nanoseconds(begin), nanoseconds(end)) for begin, end in settings.outages]
        self._patience = nanoseconds(settings.fallback_after) if settings.fallback_after else None
        self._value, self._fallback = initial, fallback
        self._newest_sent, self._heard = -1, 0
        self._in_flight: dict[int, tuple[int, Any]] = {}
        self.sent = self.lost = self.late = 0

    def send(self, time: int, value: Any) -> int | None:
        """Gives the time at which it will arrive, or None if it is lost."""
        # Both are always drawn, so that changing the loss leaves each message's jitter as it was.
        chance, lateness = self._rng.random(2)
        self.sent += 1
        if chance < self._loss or any(begin <= time < end for begin, end in self._outages):
            self.lost += 1
            return None
        arrival = time + self._delay + round(lateness * self._jitter)
        self._post(arrival, time, value)
        return arrival

    def receive(self, time: int) -> Any:
        """The newest value that has arrived by `time`, or the fallback after a long enough silence."""
        while self._environment.peek() <= time:
            self._environment.step()
        if self._patience and time - self._heard >= self._patience:
            return np.full(np.shape(self._value), self._fallback)[()]
        return self._value

    def state(self) -> Any:
        """Plain data, which SimPy's queue is not."""
        return self._environment.now, {name: value for name, value in vars(self).items() if name != "_environment"}

    def restore(self, state: Any) -> None:
        vars(self).update(state[1], _environment=simpy.Environment(state[0]))
        for time, (arrival, value) in list(self._in_flight.items()):
            self._post(arrival, time, value)

    def _post(self, arrival: int, time: int, value: Any) -> None:
        self._in_flight[time] = arrival, value
        self._environment.timeout(arrival - self._environment.now, (time, value)).callbacks.append(self._arrive)

    def _arrive(self, flight: simpy.Event) -> None:
        message: Any = flight.value
        self._in_flight.pop(message[0], None)
        if message[0] < self._newest_sent:
            self.late += 1
        else:
            self._newest_sent, self._value = message
            self._heard = int(self._environment.now)
