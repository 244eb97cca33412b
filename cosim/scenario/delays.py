"""What becomes of the delay and loss that a scenario gives to `at` and `steered_by`."""

from __future__ import annotations

from cosim.component import Component
from cosim.scenario.schema import LinkSettings, Messages
from cosim.units import format_duration

LONG_STEP_S = 60.0
"""From here on a step stands for a mean over its time, and not for a controller's sampling."""


def as_simulated(link: LinkSettings, sender: Component, receiver: Component) -> LinkSettings:
    if not link.uses_network:
        return link
    for end in (sender, receiver):
        if getattr(end, "has_perfect_links", False):
            end.notice("it is a yardstick, so its messages are never late or lost")
            return link.model_copy(update=Messages().model_dump())
    # A message waits for the receiver's next step, which would make a quarter of an hour of one second.
    step_s, latest_s = receiver.context.step_s, link.delay + link.jitter
    if min(step_s, sender.context.step_s) >= LONG_STEP_S and 0 < latest_s < step_s / 2:
        short = f"a delay of up to {format_duration(latest_s)} is under half of the step of {format_duration(step_s)}"
        receiver.notice(f"{short}, so it counts as none. A shorter `step` would show what it does.")
        return link.model_copy(update={"delay": 0.0, "jitter": 0.0})
    return link
