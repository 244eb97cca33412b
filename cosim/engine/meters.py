"""A power on its way to a slower component, which gets its mean and so loses no energy. Times are nanoseconds."""

from __future__ import annotations

import itertools
from typing import Any

from cosim.engine.transport import Channel


class Meter:
    """The sender appends each value to `readings`, with the time from which it holds."""

    def __init__(self) -> None:
        self.readings: list[tuple[int, Any]] = []
        self.latest: tuple[int, Any] = (0, None)

    def mean(self, begin: int, end: int) -> Any:
        """Forgets what came before `end`. Asking for the same span again gives the same answer."""
        if self.latest[0] != end:
            past = [reading for reading in self.readings if reading[0] < end]
            self.readings = self.readings[len(past) - 1 :]
            # Summed as changes from the last value, so that a steady power arrives exactly.
            last = total = past[-1][1]
            for (since, value), (until, _) in itertools.pairwise(past):
                if until > begin:
                    total = total + (value - last) * ((until - max(since, begin)) / (end - begin))
            self.latest = end, total
        return self.latest[1]

    def read_channel(self, channel: Channel, begin: int, end: int, interval: int) -> None:
        """Over a channel, the readings are what has arrived."""
        if self.latest[0] != end:
            self.readings = [(time, channel.receive(time)) for time in range(begin, end, interval)]
