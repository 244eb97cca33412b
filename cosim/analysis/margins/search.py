"""The search for the first delay, and the first factor, at which a loop stops settling."""

from __future__ import annotations

import copy
import math
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from cosim.errors import InputError
from cosim.interrupts import run_interruptibly
from cosim.progress import Progress
from cosim.scenario.load import Source, load_scenario
from cosim.scenario.system import build_system
from cosim.sweeps.job import Task, outcomes
from cosim.units import format_time, to_unit

from ..runs import Study
from .loop import find_loop
from .modes import critical_delays_s, critical_factors, dominant_modes, frequency_response
from .probe import Bench
from .result import Margins
from .ring_down import NO_RETURN, Kicker, RingDown, tolerance_of

MOST_FACTOR = 1024.0
_GAIN_STEP = 1.05  # the factors that are run on either side of the margin are this close
_DELAY_STEP = 1.02  # and so are the delays, or else one step apart
_WIDEST = 1.2  # the undecided stretch beyond which no margin is stated
_LONGEST_DELAY = 2  # windows
_MOST_EVEN = 30  # evenly spaced delays
_USUAL_RUNS = 20


def margins(
    scenario: Source,
    link: str,
    *,
    set: Mapping[str, Any] | None = None,
    amplitude: float | str | None = None,
    at: float | str = 0.0,
    window: float | str | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    send: Iterable[str | Path] = (),
    progress: bool = False,
) -> Margins:
    """Whether the loop through `link` is stable, and how much further delay or gain on that link it can take.

    At time `at` the outside inputs are held, and the link is kicked by `amplitude`. Each ring-down is watched for
    `window` or longer. With `workers` or a `scheduler`, several delays or factors are tried at once. On Ctrl-C, the
    `KeyboardInterrupt` has what was found so far as its `margins`.
    """
    study = Study.of(scenario, set, workers, scheduler, send)
    loaded = study.load({})
    loop = find_loop(build_system(loaded), link)
    at_s = _quantity("at", at, "s", 0.0, loaded.duration_s)
    size = None if amplitude is None else _quantity("amplitude", amplitude, loop.unit, 1e-12, math.inf)
    shortest_s = 5 * loop.kick * loop.step_s
    count = None if window is None else round(_quantity("window", window, "s", shortest_s, math.inf) / loop.step_s)
    bench, found = Bench(loaded, loop, at_s, threading.Event()), Margins(loaded.name, loop, at_s, loaded.overrides)
    found.input_files = list(loaded.hashes)
    with study, Progress(f"margins of {loop.wire.name}", 1, shown=progress) as bar:
        try:
            run_interruptibly(lambda: _Search(study, bench, found, bar).run(size, count), bench.stop)
        except KeyboardInterrupt as interrupt:
            found.warnings.append("the search was interrupted, so a margin that it had not found is left open")
            interrupt.margins = found  # type: ignore[attr-defined]
            raise
    found.print_warnings()
    return found


def _quantity(name: str, given: float | str, unit: str, least: float, most: float) -> float:
    value = to_unit(given, unit, name)
    if not (least <= value <= most and math.isfinite(value)):
        bounds = f"from {least:g} to {most:g}" if math.isfinite(most) else f"at least {least:g}"
        raise InputError(f"{name}: must be {bounds} {unit}, got {given}")
    return value


class _Search:
    """Fills in `found` as it goes, so that an interrupt loses only the run under way."""

    def __init__(self, study: Study, bench: Bench, found: Margins, bar: Progress) -> None:
        self.bench, self.loop, self.found, self.bar = bench, bench.loop, found, bar
        self.workers, self.job = study.workers, study.job({}) if study.workers else None
        self._ladder: list[tuple[float, int]] = []  # the factors and delays that may be asked for next, in order
        self._ready: dict[tuple[float, int], RingDown] = {}

    def run(self, amplitude: float | None, window: int | None) -> None:
        found, loop = self.found, self.loop
        base = self._as_it_is(amplitude, window)
        found.modes = dominant_modes(base.watched.to_numpy()[loop.kick :], loop.step_s, base.fit)
        span_s = len(base.watched) * loop.step_s
        if slow := [name for name, step_s in loop.steps_s.items() if step_s > span_s / 10]:
            found.notices.append(
                f"{', '.join(slow)}: too few steps in a ring-down of {format_time(span_s)} to take part in a swing. "
                "A slower loop through there is not tested; a longer window would do that."
            )
        if base.unstable:
            found.delay_margin_s = 0.0
            self._less_gain()
        elif base.outcome == "settles":
            found.frequency_response = frequency_response(self.kicker.kick, base.returned, loop)
            self._more_delay(critical_delays_s(found.frequency_response))
            self._more_gain(critical_factors(found.frequency_response))

    def _as_it_is(self, amplitude: float | None, window: int | None) -> RingDown:
        kicker = self.kicker = Kicker(self.bench, amplitude or self._usual_amplitude(), window or self.loop.window)
        self.found.warnings += kicker.reference.warnings
        base = kicker.once(kicker.window)
        for _ in range(0 if amplitude else 2):
            if base.why == NO_RETURN or (base.cut_short and not base.unstable):
                kicker.amplitude *= 0.001 if base.cut_short else 10
                base = kicker.once(kicker.window)
        # A loop that is slow beside its steps needs a longer window than they suggest.
        for _ in range(2 if window else 6):
            at_its_start = base.watched.abs().argmax() > len(base.watched) // 8 and not base.unstable
            if not (at_its_start or base.outcome == "cannot tell") or base.cut_short or base.why == NO_RETURN:
                break
            kicker.window *= 2
            base = kicker.once(kicker.window)
        if base.outcome == "grows" and not base.cut_short:  # it may yet meet a limit
            later = kicker.once(4 * kicker.window)
            base = later if later.outcome == "hunts" else base
        self.found.amplitude, self.found.tolerance = kicker.amplitude, tolerance_of(base)
        kicker.tolerance = self.found.tolerance
        self.found.ring_downs.append(base)
        return base

    def _usual_amplitude(self) -> float:
        """Half as far as the link moves in the scenario's own run, which is the size that the loop is meant for."""
        own = self.bench.run(self.loop.window, held=False)
        link = np.nan_to_num(own.link)
        moves = np.abs(link - link[0]).max(axis=1)
        early = moves[: (moves > 0).argmax() + 4 * self.loop.kick].max()
        # An unstable loop moves ever further, which says nothing of its usual size.
        usual = early / 10 if own.cut_short else min(moves.max(), 3 * early)
        return float(f"{usual / 2 or np.abs(link[0]).max() / 1000 or 1.0:.2g}")

    def _ring(self, factor: float, delay: int) -> RingDown:
        runs = self.found.ring_downs
        if (factor, delay) in self._ladder and (factor, delay) not in self._ready:
            self._climb_from(self._ladder.index((factor, delay)))
        runs.append(self._ready.get((factor, delay)) or self.kicker.until_clear(factor, delay))
        self.bar.update(1 - math.exp(-2 * len(runs) / _USUAL_RUNS))
        return runs[-1]

    def _climb_from(self, first: int) -> None:
        """Workers take the next rungs together. One that fails there is tried here, where its error is raised."""
        if self.workers and self.job:
            rungs, kicker = self._ladder[first:][: max(1, self.workers.connect().room())], copy.copy(self.kicker)
            del kicker.bench
            tasks = [Task(self.job, question=partial(_ring_there, kicker, self.bench.at_s, *rung)) for rung in rungs]
            self._ready = {rungs[k]: outcome.answer for k, outcome in outcomes(self.workers, tasks)}

    def _more_delay(self, critical_s: list[float]) -> None:
        """A loop can be stable again at a longer delay, so the delays are climbed from below before any halving."""
        step_s, window = self.loop.step_s, self.kicker.window
        critical = [delay_s / step_s for delay_s in critical_s[:2] if delay_s / step_s <= _LONGEST_DELAY * window]
        longest = max(window / 4, 1.5 * max(critical, default=0))
        ladder = {2**power for power in range(int(math.log2(longest)) + 2)}
        ladder |= {max(1, whole) for steps in critical for whole in (math.floor(steps), math.ceil(steps * _DELAY_STEP))}
        even = self._even_delays(max(ladder))
        ladder |= {*even}

        def between(low: float, high: float) -> float | None:
            return (low + high) // 2 if high > max(low + 1, low * _DELAY_STEP) else None

        self._ladder = [(1.0, delay) for delay in sorted(ladder)]
        inside, outside = self._bracket(0, sorted(ladder), lambda delay: self._ring(1.0, int(delay)), between)
        self.found.delay_bracket = inside, outside
        if len(even) == _MOST_EVEN and inside.delay > even[-1]:
            self.found.notices.append(
                f"beyond {format_time(even[-1] * step_s)} of further delay the trials lie far apart, "
                "so a narrow band of unstable delays could be missed"
            )
        if outside and outside.delay <= max(inside.delay + 2, inside.delay * _WIDEST):
            self.found.delay_margin_s = step_s * _crossing(inside, outside, inside.delay, outside.delay)
        elif not outside and inside.delay == max(ladder) and not critical_s:
            self.found.delay_margin_s = math.inf

    def _even_delays(self, longest: int) -> range:
        """Ten to a period of the quickest swing, unless the frequency response is exact: linear, and at one rate."""
        periods_s = [*self.found.modes["period_s"], self.found.ring_downs[0].period_s]
        quickest_s = min(filter(math.isfinite, periods_s), default=None)
        if not quickest_s or (self.found.linear and self.loop.cycle == 1):
            return range(0)
        apart = max(1, int(quickest_s / self.loop.step_s / 10))
        return range(apart, longest, apart)[:_MOST_EVEN]

    def _more_gain(self, critical: list[float]) -> None:
        ladder = {2.0**power for power in range(1, int(math.log2(MOST_FACTOR)) + 1)}
        ladder |= {factor * side for factor in critical[:1] for side in (0.98, 1.02) if 1 < factor * side < MOST_FACTOR}
        self._ladder = [(factor, 0) for factor in sorted(ladder)]
        rungs = self._until_alike(sorted(ladder))
        inside, outside = self._bracket(1.0, rungs, lambda factor: self._ring(factor, 0), _factor_between)
        self._keep_gain(inside, outside)
        if inside.factor == MOST_FACTOR:
            self.found.gain_margin = math.inf

    def _until_alike(self, factors: list[float]) -> Iterator[float]:
        """Once doubling the factor changes nothing, only the last is left to try."""
        for factor in factors:
            yield factor
            before, last = self.found.ring_downs[-2:]
            if 2 * before.factor == factor < factors[-1] and not before.delay and before.watched.equals(last.watched):
                self.found.notices.append(
                    f"factors of {before.factor:g} and {factor:g} give the same run, so a limit or a tick behind this "
                    "link takes the gain away. A link before the controller may say more about its gain."
                )
                yield factors[-1]
                return

    def _less_gain(self) -> None:
        ladder = [2.0**-power for power in range(1, 7)]
        self._ladder = [(factor, 0) for factor in ladder]
        outside, inside = self._bracket(1.0, ladder, lambda factor: self._ring(factor, 0), _factor_between)
        if inside:
            self._keep_gain(inside, outside)

    def _keep_gain(self, inside: RingDown, outside: RingDown | None) -> None:
        self.found.gain_bracket = inside, outside
        if outside and outside.factor <= inside.factor * _WIDEST:
            self.found.gain_margin = _crossing(inside, outside, inside.factor, outside.factor)

    def _bracket(
        self,
        start: float,
        ladder: Iterable[float],
        ring: Callable[[float], RingDown],
        between: Callable[[float, float], float | None],
    ) -> tuple[RingDown, RingDown | None]:
        """The last run that ends as the loop does as it is, and the first that ends the other way, if one does."""
        base = self.found.ring_downs[0]
        runs = {start: base}

        def differs(run: RingDown) -> bool:
            return run.outcome != "cannot tell" and run.unstable != base.unstable

        for value in ladder:
            runs[value] = ring(value)
            if differs(runs[value]) or sum(run.outcome == "cannot tell" for run in runs.values()) > 2:
                break
        while True:
            values = sorted(runs, key=lambda value: abs(value - start))
            end = next((k for k, value in enumerate(values) if differs(runs[value])), None)
            doubt = next((k for k, value in enumerate(values) if runs[value].outcome == "cannot tell"), len(values))
            if end is None:
                return runs[values[doubt - 1]], None
            begin = min(doubt, end) - 1  # undecided runs lie between the two
            gaps = (between(*sorted(values[k : k + 2])) for k in (begin, end - 1))
            if (middle := next((gap for gap in gaps if gap is not None), None)) is None:
                return runs[values[begin]], runs[values[end]]
            runs[middle] = ring(middle)


def _ring_there(kicker: Kicker, at_s: float, factor: float, delay: int, scenario: Source) -> RingDown:
    kicker = copy.copy(kicker)
    kicker.bench = Bench(load_scenario(scenario), kicker.loop, at_s, threading.Event())
    return kicker.until_clear(factor, delay)


def _factor_between(low: float, high: float) -> float | None:
    return math.sqrt(low * high) if high > low * _GAIN_STEP else None


def _crossing(inside: RingDown, outside: RingDown, low: float, high: float) -> float:
    """Where the growth passes zero, or half way if it was not measured on both sides."""
    part = inside.growth_per_s / (inside.growth_per_s - outside.growth_per_s)
    return float(low + (high - low) * (part if math.isfinite(part) else 0.5))
