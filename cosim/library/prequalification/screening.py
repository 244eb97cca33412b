"""Play a product's tests, and judge the response."""

from __future__ import annotations

import math
import threading
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

import cosim
from cosim.errors import InputError, RunError
from cosim.interrupts import run_interruptibly
from cosim.units import to_unit
from cosim_models.arrays import Array

from .bench import Bench, Target
from .judge import Played, judge
from .measures import Trace
from .result import Prequalification
from .rules import Rules, load_rules


def prequalify(
    target: Target,
    product: str | Path,
    *,
    params: Mapping[str, Any] | None = None,
    set: Mapping[str, Any] | None = None,
    capacity: float | str | None = None,
    direction: str | None = None,
    frequency: str | None = None,
    power: str | None = None,
    generates: bool = False,
    step: float | str | None = None,
    progress: bool = False,
) -> Prequalification:
    """Whether a component, or a scenario without its grid, meets the requirements of a reserve product.

    `frequency` and `power` name the ports where roles do not tell them. With no `capacity` the measured one counts.
    On Ctrl-C, or when a run fails, the exception has the tests that were complete as its `prequalification`.
    """
    rules = load_rules(product, direction)
    capacity_mw, step_s = _positive("capacity", capacity, "MW"), _positive("step", step, "s")
    bench = Bench(target, params or {}, set or {}, frequency, power, generates, step_s)
    inputs = [*bench.input_files(), str(product)]  # a product may be a file of rules
    played: list[Played] = []
    stop = threading.Event()
    with cosim.Progress(f"{rules.name} tests of {bench.name}", 1, shown=progress) as bar:
        try:
            run_interruptibly(lambda: _play(rules, bench, played, bar, stop), stop)
        except (KeyboardInterrupt, RunError) as error:
            stopped = KeyboardInterrupt() if stop.is_set() else error
            tested = stopped.prequalification = judge(rules, bench, played, capacity_mw)  # type: ignore[union-attr]
            tested.input_files = inputs
            tested.warnings.append(f"{str(stopped) or 'interrupted'}; the tests from there on were not run")
            raise stopped from error.__cause__
    tested = judge(rules, bench, played, capacity_mw)
    tested.input_files = inputs
    tested.print_warnings(but=bench.messages["warnings"])  # the runs have printed their own
    return tested


def _positive(name: str, given: float | str | None, unit: str) -> float | None:
    value = None if given is None else to_unit(given, unit, name)
    if value is not None and value <= 0:
        raise InputError(f"{name}: must be above 0 {unit}, got {given}")
    return value


def _play(rules: Rules, bench: Bench, played: list[Played], bar: cosim.Progress, stop: threading.Event) -> None:
    """Fills `played` as it goes. The baseline comes first: the same run, with the frequency at nominal."""
    nominal_hz = rules.terms.nominal_hz
    counts = [math.ceil(round(sequence.duration_s / bench.step_s, 6)) for sequence in rules.sequences]
    done, total = 0, sum(counts) + max(counts)

    def stepped() -> None:
        nonlocal done
        done += 1
        if stop.is_set():
            raise KeyboardInterrupt
        if not done % 100:
            bar.update(done / total)

    def run(name: str, frequency_hz: Array) -> Array:
        try:
            return bench.play(frequency_hz, stepped)
        except RunError as error:
            raise RunError(f'in the test "{name}", {error}') from error

    baseline_mw = run("baseline", np.full(max(counts), nominal_hz))
    for sequence, count in zip(rules.sequences, counts, strict=True):
        written_hz = sequence.written_hz(np.arange(count, dtype=np.float64) * bench.step_s)
        frequency_hz = (nominal_hz + sequence.sign * (written_hz - nominal_hz)).round(9)
        response_mw = baseline_mw[:count] - run(sequence.name, frequency_hz)
        response_mw[np.abs(response_mw) <= 1e-12 * np.abs(baseline_mw[:count])] = 0.0  # rounding is no response
        trace = Trace(bench.step_s, sequence.sign * response_mw, sequence.sign * rules.terms.share(frequency_hz))
        played.append(Played(sequence, frequency_hz, response_mw, trace))
