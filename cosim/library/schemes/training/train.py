"""From a scenario to a weights file."""

from __future__ import annotations

import importlib.util
import io
import itertools
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from cosim import ConstantOutput, Context, Progress, build_component, component_types, input_files
from cosim.data import require_free, write_whole
from cosim.errors import InputError, RunError, import_extra, suggest
from cosim.sweeps import parallel_map
from cosim_models.consumers.pool import Pool
from cosim_models.pricing.examples import Example, make_examples
from cosim_models.pricing.network import PriceNetwork
from cosim_models.times import HOURS

from ..tso.neural import NeuralPrice
from .fit import fit, held_out_figures

MIN_DAYS, MAX_DAYS, MAX_EPOCHS = 10, 200_000, 10_000
_DAYS_A_CALL = 25

Source = str | Path | Mapping[str, Any]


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
    parallel_map(str, [], workers=workers, scheduler=scheduler)  # refuses bad options before any work
    pool, context = scenario_pool(scenario, overrides, component, progress)
    seed, currency = context.seed, context.currency
    require_free(out, force, input_files(scenario, set=_without_networks(scenario, overrides)))

    examples = generate(pool, seed, days + max(days // 10, MIN_DAYS), workers, scheduler, progress)
    if not any(example.response_mw.any() for example in examples):
        raise RunError("the consumers responded on none of the days, so there is nothing to learn. Check their limits.")
    with Progress("training", epochs, shown=progress) as bar:
        network = fit(PriceNetwork.untrained(pool), examples[:days], epochs, seed, bar.update)
    network = replace(network, currency=currency.code, per_dkk=currency.per_dkk)
    facts = {"days": days, "held_out_days": len(examples) - days, "epochs": epochs, "seed": seed}
    network = replace(network, training=facts | held_out_figures(network, pool, examples[days:]))

    content = io.BytesIO()
    network.save(content)
    write_whole(out, lambda partial_file: partial_file.write_bytes(content.getvalue()))
    return network


def scenario_pool(source: Source, overrides: Mapping[str, Any], name: str | None, shown: bool) -> tuple[Pool, Context]:
    """The scenario's consumers and their context. No other component is built."""
    types = component_types(source, set=overrides)
    offering = [own for own, kind in types.items() if isinstance(kind.declared_ports().get("pool"), ConstantOutput)]
    if not offering:
        raise InputError('the scenario has no consumers to train for: no component offers a "pool"')
    if name is None and len(offering) > 1:
        raise InputError(f"the scenario has several pools ({', '.join(offering)}). Pick one with --component.")
    if name is not None and name not in offering:
        raise InputError(f'--component: no consumers named "{name}".{suggest(name, offering)}')
    name = name or offering[0]
    consumers = build_component(source, name, set=_without_networks(source, overrides), progress=shown)
    try:
        pool = Pool.from_description(consumers.constants()["pool"])
    except InputError as error:
        raise InputError(f"{'.'.join(map(str, (name, *error.key)))}: {error}") from error
    if not pool.size_mw:
        raise InputError(f"{name}: these consumers have no flexibility, so there is nothing to learn")
    return pool, consumers.context


def generate(
    pool: Pool, seed: int, count: int, workers: int | None, scheduler: str | None, shown: bool
) -> list[Example]:
    """The pool travels with each call, so workers need none of the user's files."""
    calls = [range(first, min(first + _DAYS_A_CALL, count)) for first in range(0, count, _DAYS_A_CALL)]
    with Progress(f"solving {count:,} days", len(calls), shown=shown) as bar:
        if scheduler is None:
            pool.respond(np.zeros(HOURS))  # compiles the solver once, and not in every worker
        results = parallel_map(
            partial(make_examples, pool, seed), calls, workers=workers, scheduler=scheduler, on_done=bar.update
        )
    return list(itertools.chain.from_iterable(results))


def _without_networks(source: Source, overrides: Mapping[str, Any]) -> dict[str, Any]:
    """A network's weights may be the file that is yet to be written."""
    types = component_types(source, set=overrides)
    return {**overrides, **{f"components.{own}": None for own, kind in types.items() if issubclass(kind, NeuralPrice)}}
