"""From the question to the answer: check the input, search, and test the best values on what the search did not see."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cosim.errors import InputError, RunError
from cosim.interrupts import terminated_like_ctrl_c
from cosim.progress import Progress
from cosim.results.items import format_value
from cosim.scenario.load import Source
from cosim.scenario.system import build_system
from cosim.sweeps.axes import MAX_CASES
from cosim.wording import within

from ..parameters import first_that_loads, read_parameters, read_seeds, values_at
from ..runs import Study
from .diagnosis import Diagnosis, at_an_edge, at_bounds
from .goals import Metric, read_limits
from .result import Tuned
from .search import Search
from .trace import Fit, read_fit
from .trials import LONGER, SETTLES, Trial, Trials, differ

_SEEDS = 3
_FEWEST_TRIALS = 5
_WORSE = 2  # times a fit's error, beyond which it does not hold outside its window


def tune(
    scenario: Source,
    vary: Mapping[str, Any],
    *,
    minimise: str | None = None,
    limits: Mapping[str, Any] | None = None,
    fit: str | None = None,
    to: str | Path | pd.Series | None = None,
    read: Mapping[str, Any] | None = None,
    window: tuple[float | str, float | str] | str | None = None,
    set: Mapping[str, Any] | None = None,
    seeds: int | Iterable[int] | None = None,
    budget: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    send: Iterable[str | Path] = (),
    progress: bool = False,
) -> Tuned:
    """The values, each within its (low, high) in `vary`, that `minimise` a metric or `fit` a signal `to` a trace.

    The score is a mean over `seeds`, and every run must keep the `limits`. `read` has the keywords of `read_series`,
    and `window` is the part of the trace to fit. `budget` is the most sets of values to search. Runs stay in this
    process unless `workers` or a `scheduler` is given. If no values are acceptable it raises `RunError`. That, like
    the `KeyboardInterrupt` of Ctrl-C, has what was found so far as its `tuned`.
    """
    if (minimise is None) == (fit is None):
        raise InputError("give either --minimise METRIC, or --fit SIGNAL with --to FILE")
    if (fit is None) != (to is None) or (fit is None and (read or window is not None)):
        raise InputError("--fit SIGNAL and --to FILE go together, and --window and --read need both")
    study, kept = Study.of(scenario, set, workers, scheduler, send), read_limits(limits)
    if fixed := [key for key in ("duration", "seed") if isinstance(vary, Mapping) and key in vary]:
        raise InputError(f"--vary {fixed[0]}: cannot be tuned. Give it with --set.")
    parameters = read_parameters(vary, study.load)
    start = [0.5] * len(parameters)
    with suppress(InputError):  # a parameter that is required may have no value yet
        start = [one.share_in(study.load({})) for one in parameters]
    choices = [values_at(parameters, shares) for shares in (start, [0] * len(start), [1] * len(start))]
    system = first_that_loads(choices, lambda values: build_system(study.load(values)))
    goal = Metric(str(minimise)) if fit is None else read_fit(system, fit, to, read or {}, window, len(start) + 1)
    if budget is None:
        budget = (10 if fit is None else 20) * len(start) * (len(start) + 1)
    if not (isinstance(budget, int | np.integer) and _FEWEST_TRIALS <= budget <= MAX_CASES):
        raise InputError(f"--budget: expected {_FEWEST_TRIALS} to {MAX_CASES:,} sets of values, got {budget}")
    loaded = system.scenario
    chosen = read_seeds((1 if fit else _SEEDS) if seeds is None else seeds, loaded.seed)
    trials = Trials(
        parameters, goal, kept, chosen, loaded.duration_s, partial(study.runs, with_signals=fit is not None)
    )
    found = Tuned(loaded.name, trials, {key: loaded.overrides[key] for key in study.fixed})
    found.overrides |= {key: str(value) for key, value in study.fixed.items() if key in vary}
    found.input_files = [
        *loaded.hashes,
        *([str(Path(to).expanduser().resolve())] if isinstance(to, str | Path) else []),
    ]
    found.warnings += goal.warnings if isinstance(goal, Fit) else []

    with ExitStack() as stack:
        stack.enter_context(terminated_like_ctrl_c())
        if stack.enter_context(study).workers:
            first_that_loads(choices, study.job)
        bar = stack.enter_context(Progress(f"tuning {loaded.name}", 1, shown=progress))
        trials.on_run = lambda: bar.update(1 - math.exp(-3 * len(trials.all) / budget))
        try:
            _carry_out(study, Search(trials, budget), start, found)
        except (KeyboardInterrupt, RunError) as error:
            if found.values:
                cause = "interrupted" if isinstance(error, KeyboardInterrupt) else str(error)
                found.warnings.append(f"{cause}: these are the best values so far, and their checks are not complete")
            error.tuned = found  # type: ignore[union-attr]
            raise
        finally:
            found.print_warnings()
    return found


def _carry_out(study: Study, search: Search, start: list[float], found: Tuned) -> None:
    trials = search.trials
    search.run(start)
    diagnosis = Diagnosis(search, _leader(trials))
    if diagnosis.found_better:
        search.polish()
        diagnosis = Diagnosis(search, _leader(trials))
    best = _leader(trials) if isinstance(trials.goal, Fit) else _proven_on_unseen_seeds(trials, found)
    found.warnings += [*at_bounds(trials, best, diagnosis.idle), *at_an_edge(trials, best), *diagnosis.warnings]
    if search.unfinished or diagnosis.found_better:
        reason = search.unfinished or "a check beside its optimum scored better"
        found.warnings.append(f"the search has not converged: {reason}. Try a larger --budget or narrower bounds.")
    _say_how_stable(trials, best, found)
    trials.sample({}, found.unseen_seeds or best.seeds, found._untuned)
    found.run = study.run(best.values | {"seed": trials.seeds[0]})
    if not math.isclose(trials.goal.measure(found.run)[0], best.counted[0].score, rel_tol=1e-6, abs_tol=1e-12):
        found.warnings.append("the same values and seed gave another score, so something here is not seeded")
    found.warnings += _fit_doubts(trials.goal, found) if isinstance(trials.goal, Fit) else _seed_doubts(best, found)
    found.warnings += [within("the best run", warning) for warning in found.run.warnings]
    if fault := next((sample.fault for sample in found._untuned.values() if sample.fault), None):
        found.notices.append(f"with the scenario's own values, {fault}")
    contenders = trials.contenders()
    if lower := [trials.why_not(trial) for trial in trials.all if trial.scores_below(best) and trial not in contenders]:
        found.notices.append(f"values that score better are ruled out: {_commonest(lower)}")


def _leader(trials: Trials) -> Trial:
    if best := trials.leader():
        return best
    reasons = _commonest([trials.why_not(trial) for trial in trials.all])
    raise RunError(f"none of the {len(trials.all)} sets of values that were tried is acceptable: {reasons}")


def _commonest(reasons: list[str]) -> str:
    return "; ".join(f"{reason} ({count} of them)" for reason, count in Counter(reasons).most_common(3))


def _proven_on_unseen_seeds(trials: Trials, found: Tuned) -> Trial:
    """A seed that rules out the best values has been seen. The next best must pass it, and is scored on new ones."""
    last = max(trials.seeds)
    hard: list[int] = []
    while True:
        best = _leader(trials)
        trials.sample(best.values, hard, best.checks)
        if not best.fault:
            found.unseen_seeds = list(range(last + 1, last + 1 + max(len(trials.seeds), _SEEDS)))
            last = found.unseen_seeds[-1]
            trials.sample(best.values, found.unseen_seeds, best.checks)
        if trials.leader(every_seed=True) is best:
            return best
        hard = sorted({*hard, *(seed for seed, run in best.checks.items() if run.fault or seed in best.longer)})


def _say_how_stable(trials: Trials, best: Trial, found: Tuned) -> None:
    if not best.verdicts:
        found.notices.append("stability is not judged: no signal here has the role of a frequency or a voltage")
    for name, word in best.verdicts.items():
        if word != SETTLES and isinstance(trials.goal, Fit):
            found.notices.append(f"the {name} is {word} at the end of the run, which does not count against a fit")
        elif word != SETTLES:
            told = "does not tell" if any(run.verdicts for run in best.longer.values()) else "cannot be made"
            found.warnings.append(
                f"these values are not shown to be stable: the {name} is {word}, and a run {LONGER} times as long "
                f"{told}. Let the run go on for longer after its last disturbance, or try cosim margins."
            )
    if best.longer and not best.doubts:
        found.notices.append(f"the run is too short to show that it settles; one {LONGER} times as long does")


def _seed_doubts(best: Trial, found: Tuned) -> Iterator[str]:
    trials, unseen = found._trials, [best.checks[seed] for seed in found.unseen_seeds]
    if not differ([*best.counted, *unseen]):
        found.notices.append("the seed changes nothing here, so the unseen seeds are no test of these values")
    elif trials.seeds_matter is False:
        yield "the search used one seed, since seeds made no difference at its first values. At these they do."
    for limit, excess in zip(trials.limits, np.transpose([sample.excess for sample in unseen]), strict=False):
        if broken := (excess > 0).sum():
            yield f"{limit} is broken with {broken} of {len(unseen)} unseen seeds, by up to {excess.max():.3g}"


def _fit_doubts(fit: Fit, found: Tuned) -> Iterator[str]:
    if found.search_score >= np.std(fit.measured.to_numpy()[fit.seen]):
        yield "the fit is no closer than a level line. Check the trace's unit, its times, and any marks for gaps."
    if fit.seen.all():
        yield "the window holds the whole trace, so nothing is left to test the fit on"
    elif not found.score <= _WORSE * found.search_score + 1e-3 * np.ptp(fit.measured.to_numpy()):
        errors = f"{format_value(found.score)}, against {format_value(found.search_score)}"
        yield f"the fit holds less well outside its window: the {fit.label} there is {errors}"
