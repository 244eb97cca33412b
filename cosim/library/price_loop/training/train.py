"""From a scenario to a weights file."""

from __future__ import annotations

import importlib.util
import io
import itertools
import os
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from cosim import ConstantOutput, Context, Progress
from cosim.errors import InputError, RunError, import_extra, suggest
from cosim.results.folder import write_whole
from cosim.scenario.load import Source, load_scenario
from cosim.scenario.merge import merged_document
from cosim.scenario.system import Messages
from cosim.sweeps.cluster import check_cluster, parallel_map
from cosim_models.consumers.pool import Pool
from cosim_models.pricing.examples import Example, make_examples
from cosim_models.pricing.network import PriceNetwork
from cosim_models.times import HOURS

from .fit import fit
from .scores import held_out_figures

MIN_DAYS, MAX_DAYS, MAX_EPOCHS = 10, 200_000, 10_000
_DAYS_A_CALL = 25


def train(
    scenario: Source,
    overrides: Mapping[str, Any],
    out: Path,
    *,
    days: int = 5000,
    epochs: int = 60,
    component: str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    progress: bool = False,
) -> PriceNetwork:
    """Train on `days` random days, score on a tenth as many others, and write the weights to `out`."""
    for flag, value, low, high in (("--days", days, MIN_DAYS, MAX_DAYS), ("--epochs", epochs, 1, MAX_EPOCHS)):
        if not low <= value <= high:
            raise InputError(f"{flag}: expected {low} to {high:,}, got {value}")
    if importlib.util.find_spec("tensorflow") is None:  # found out now, and not after the solving
        import_extra("tensorflow", "train")
    check_cluster(workers, scheduler)
    pool, seed = scenario_pool(scenario, overrides, component, progress)
    _check_destination(out, force)

    examples = generate(pool, seed, days + max(days // 10, MIN_DAYS), workers, scheduler, progress)
    if not any(example.response_mw.any() for example in examples):
        raise RunError("the consumers responded on none of the days, so there is nothing to learn. Check their limits.")
    with Progress("training", epochs, shown=progress) as bar:
        network = fit(PriceNetwork.untrained(pool), examples[:days], epochs, seed, bar.update)
    facts = {"days": days, "held_out_days": len(examples) - days, "epochs": epochs, "seed": seed}
    network = replace(network, training=facts | held_out_figures(network, pool, examples[days:]))

    content = io.BytesIO()
    network.save(content)
    try:
        write_whole(out, lambda partial_file: partial_file.write_bytes(content.getvalue()))
    except OSError as error:
        raise RunError(f"cannot write {out}: {error.strerror}") from None
    return network


def scenario_pool(source: Source, overrides: Mapping[str, Any], name: str | None, shown: bool) -> tuple[Pool, int]:
    """The scenario's consumers and its seed. No other component is built."""
    scenario = load_scenario(source, _without_networks(source, overrides))
    offering = [
        spec.name
        for spec in scenario.components.values()
        if isinstance(spec.type.cls.declared_ports().get("pool"), ConstantOutput)
    ]
    if not offering:
        raise InputError(f'{scenario.name} has no consumers to train for: no component offers a "pool"')
    if name is None and len(offering) > 1:
        raise InputError(f"{scenario.name} has several pools ({', '.join(offering)}). Pick one with --component.")
    if name is not None and name not in offering:
        raise InputError(f'--component: no consumers named "{name}".{suggest(name, offering)}')
    name = name or offering[0]
    spec, messages = scenario.components[name], Messages()
    messages.listen(Progress(scenario.name, 1, shown=shown).tell)
    tell = partial(messages.add, name)
    context = Context(name, spec.step_s, scenario.start, scenario.duration_s, scenario.seed, tell=tell)
    try:
        pool = Pool.from_description(spec.type.cls.create(spec.params, context).constants()["pool"])
    except InputError as error:
        raise scenario.error(("components", name, *error.key), str(error)) from error
    if not pool.size_mw:
        raise scenario.error(("components", name), "these consumers have no flexibility, so there is nothing to learn")
    return pool, scenario.seed


def _without_networks(source: Source, overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Overrides that also remove each neural_price, since its weights may be the file that is yet to be written."""
    components = merged_document(source, overrides)[0].get("components")
    named = components.items() if isinstance(components, Mapping) else ()
    networks = [name for name, spec in named if isinstance(spec, Mapping) and spec.get("type") == "neural_price"]
    return {**overrides, **{f"components.{name}": None for name in networks}}


def generate(
    pool: Pool, seed: int, count: int, workers: int | None, scheduler: str | None, shown: bool
) -> list[Example]:
    """The pool travels with each call, so workers need none of the user's files."""
    calls = [range(first, min(first + _DAYS_A_CALL, count)) for first in range(0, count, _DAYS_A_CALL)]
    with Progress(f"solving {count:,} days", len(calls), shown=shown) as bar:
        if scheduler is None:
            pool.respond(np.zeros(HOURS))  # compiles the solver once, and not in every worker
        results = parallel_map(partial(make_examples, pool, seed), calls, workers, scheduler, bar.update)
    return list(itertools.chain.from_iterable(results))


def _check_destination(out: Path, force: bool) -> None:
    if out.is_dir():
        raise InputError(f"--out: {out} is a folder. Name a file, such as {out / 'weights.npz'}.")
    if out.exists() and not force:
        raise InputError(f"{out} already exists. Choose another file, or replace it with --force.")
    nearest = next(folder for folder in out.absolute().parents if folder.exists())
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        raise InputError(f"--out: cannot write in {nearest}")
