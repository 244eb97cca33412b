"""What a link delivered, worked out from what was sent. A channel is seeded, so it can be played again."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd

from cosim.component import random_stream
from cosim.engine.transport import Channel
from cosim.results.links import Link
from cosim.results.run_data import RunData
from cosim.scenario.schema import LinkSettings
from cosim.units import nanoseconds

_FALLBACK, _INITIAL = -2, -1


def sent_on(run: RunData, link: Link) -> pd.DataFrame:
    frame = run.signal(link.source.signal)
    if element := link.source.element:
        frame = frame[[column for column in frame if element in (column, column.partition("/")[0])]]
    return frame * link.gain + link.offset


def arrived_on(run: RunData, link: Link) -> pd.DataFrame:
    sent, components = sent_on(run, link), run.summary["components"]
    settings = LinkSettings.model_validate({"from": "", "to": "", **link.settings})
    sender, receiver = components[link.source.component], components[link.target.component]
    sent_ns, step_ns = np.rint(sent.index.to_numpy() * 1e9).astype(np.int64), nanoseconds(receiver["step_s"])
    if sender.get("steady_state"):  # heard a step later, and its first step stands for what came before
        sent, sent_ns = pd.concat([sent.iloc[:1], sent]), np.append(0, sent_ns + nanoseconds(sender["step_s"]))
    reading_ns = math.gcd(step_ns, nanoseconds(sender["step_s"])) if link.mean_of else step_ns
    heard_ns = np.arange(0, nanoseconds(run.summary["duration_s"]), reading_ns)
    if settings.jitter or settings.loss or settings.outages or settings.fallback_after:
        channel = Channel(settings, random_stream(run.summary["seed"], f"links.{link.name}"), _INITIAL, _FALLBACK)
        for row, time_ns in enumerate(sent_ns.tolist()):
            channel.send(time_ns, row)
        rows = np.array([channel.receive(time_ns) for time_ns in heard_ns.tolist()])
    else:
        rows = np.searchsorted(sent_ns + settings.least_delay_ns, heard_ns, side="right") - 1
    from_plant = sender["plant"] and settings.initial is None
    stand_ins = np.empty((2, sent.shape[1]))
    stand_ins[_FALLBACK], stand_ins[_INITIAL] = (
        link.fallback or 0.0,
        sent.iloc[0] if from_plant else link.initial or 0.0,
    )
    heard = pd.DataFrame(np.vstack([sent, stand_ins])[rows], heard_ns / 1e9, sent.columns)
    if not link.mean_of:
        return heard
    means = heard.groupby(heard_ns // step_ns * step_ns / 1e9).mean()
    return means if link.mean_of == "this step" else means.shift().fillna(heard.iloc[0])
