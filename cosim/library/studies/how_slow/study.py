"""The study "how slow may prices be?", which De Zotti et al. 2020 leave open.

For as4 and as4-hybrid, the delay of the price is varied against its period, its loss and the size of the pool, one
at a time. Each run gives both answers: its nine disturbances the gain, and a further quiet minute the oscillation.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from cosim import Run
from cosim.data import require_free, write_csv, write_whole
from cosim.errors import RunError
from cosim.library.grid.report import Frequency
from cosim.report import Settling, Topic, judge_settling, metrics_against
from cosim.sweeps import Sweep, SweepSpec, sweep_many, warning_lines
from cosim.units import to_unit

SCENARIOS, BASELINE = ("as4", "as4-hybrid"), "as4-generators"
TABLE, PAGE = "study.csv", "study.html"
DELAY = "links.price.delay"
DECAYS, HUNTS, SUSTAINED = "decays", "hunts", "sustained"
JUDGED_S = 60.0  # at the end of a run
AT_REST_HZ = 1e-3
_MOST_WARNINGS = 5
_MEASURES = (
    "peak_reduction_percent",
    "mean_peak_deviation_hz",
    "final_oscillation_hz",
    "oscillation_ratio",
    "dead_band_hz",
    "oscillation",
)

SETTINGS = {
    "duration": "330 s",
    # The feeders and their price hold voltage, and hardly move frequency.
    "feeders": None,
    "dso_price": None,
    # The paper's network alone: a controller that learns would be another one in each case.
    "links.metered": None,
    "disturbance.step": "1 s",
    # An unstable loop is a result here, not a failure.
    "grid.max_deviation": "25 Hz",
}


@dataclass(frozen=True)
class Factor:
    """What is varied against the delay. The other factors keep the scenario's value."""

    name: str
    key: str
    values: Sequence[Any]


DELAYS = ("0 s", "0.1 s", "0.2 s", "0.3 s", "0.5 s", "1 s")
FACTORS = (
    Factor("period", "tso_price.step", ("0.1 s", "0.2 s", "0.5 s", "1 s", "2 s")),
    Factor("loss", "links.price.loss", ("20 %", "50 %", "80 %")),
    Factor("pool", "consumers.size", (0.25, 0.5, 2)),
)


def run_study(
    out: Path,
    overrides: Mapping[str, Any],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    progress: bool = False,
    delays: Sequence[str] = DELAYS,
    factors: Sequence[Factor] = FACTORS,
) -> pd.DataFrame:
    """Run a sweep for each scenario and factor in a folder of `out`, and write and return the table of them all."""
    fixed = {**SETTINGS, **overrides}
    parts = {f"{scenario}-{factor.name}": (scenario, factor) for scenario in SCENARIOS for factor in factors}
    # The baseline has no prices, so one run of it serves every case.
    specs = {"reference": SweepSpec(SCENARIOS[0], {DELAY: ["0 s"]}, set=fixed, baseline=BASELINE)}
    for name, (scenario, factor) in parts.items():
        specs[name] = SweepSpec(scenario, {DELAY: delays, factor.key: factor.values}, set=fixed)
    begun_here = (out / "reference" / "sweep.json").exists()
    for name in (TABLE, PAGE):
        require_free(out / name, force or begun_here)
    sweeps = sweep_many(specs, out=out, workers=workers, scheduler=scheduler, force=force, progress=progress)
    reference = sweeps["reference"]
    baseline = reference.run(0).baseline
    if reference.status != "complete" or baseline is None:
        raise RunError(f"the reference case failed: {reference.run(0).error}")
    rows = [row for name, part in parts.items() for row in _rows(*part, sweeps[name], baseline)]
    table = pd.DataFrame(rows)
    write_whole(out / TABLE, lambda partial: write_csv(table, partial))
    return table


def study_warnings(table: pd.DataFrame) -> list[str]:
    by_case = {
        f"{row.scenario} at a {row.factor} of {row.value}, {row.delay_s:g} s late": str(row.warnings)
        for row in table.fillna({"warnings": ""}).itertuples()
    }
    return warning_lines(by_case, TABLE, _MOST_WARNINGS)


def _rows(scenario: str, factor: Factor, sweep: Sweep, baseline: Run) -> list[dict[str, Any]]:
    rows = []
    for position, case in enumerate(sweep.table.to_dict("records")):
        run = sweep.run(position)
        row: dict[str, Any] = {"scenario": scenario, "factor": factor.name, "value": case[factor.key]}
        row |= {"delay_s": to_unit(case[DELAY], "s"), "status": run.status}
        measured = _measure(run, baseline) if run.status == "complete" and not run.ended_early else {}
        rest = {"error": run.error, "warnings": case["warnings"], "case": f"{sweep.path.name}/{run.path.name}"}
        rows.append(row | dict.fromkeys(_MEASURES) | measured | rest)
    return rows


def _measure(run: Run, baseline: Run) -> dict[str, Any]:
    known = run.metrics | metrics_against(run, baseline) | {"dead_band_hz": _dead_band_hz(run)}
    if len((frequency := Frequency(run)).events):
        begin_s = max(frequency.events.index[-1], run.summary["duration_s"] - JUDGED_S)
        found = judge_settling(frequency.deviation_hz.loc[begin_s:], AT_REST_HZ, nominal=0.0)
        known["oscillation"] = verdict(found, known["final_oscillation_hz"] or 0.0, known["dead_band_hz"])
    return {name: known.get(name) for name in _MEASURES}


def verdict(found: Settling, swing_hz: float, dead_band_hz: float) -> str | None:
    """A swing that lasts is sustained, unless it is so small that prices only hunt across their dead band."""
    if found.unstable:
        return SUSTAINED if swing_hz > dead_band_hz else HUNTS
    undecided = found.outcome == "not settled" and swing_hz > dead_band_hz and (found.growth_per_s or 0) >= 0
    return None if undecided else DECAYS


def _dead_band_hz(run: Run) -> float:
    """The frequency error that asks for the pool's smallest response, or 0 where other components stand in."""
    topic = Topic(run)
    if not {"consumers", "tso_request"} <= run.scenario["components"].keys():
        return 0.0
    share = topic.parameter("consumers", "dead_band", "money/kWh", 0.0)
    share /= topic.parameter("consumers", "price_cap", "money/kWh", 1.0)
    most_mw = max(run.metrics.get("available_cut_mw", 0.0), run.metrics.get("available_rise_mw", 0.0))
    gain = topic.parameter("tso_request", "gain", "MW/Hz", 0.0)
    return share * most_mw / gain if gain else 0.0
