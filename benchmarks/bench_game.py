"""The mean-field game: real days, the papers' iteration, and how the cost grows."""

from __future__ import annotations

import os
import statistics
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.harness import Row, best_time_s, faster, show_time
from cosim.data import read_table
from cosim.library.studies.tcl_game.fleet.params import FleetParams
from cosim.library.studies.tcl_game.market.params import MarketParams
from cosim_models.market.equilibrium import Auction
from cosim_models.market.system import PowerSystem
from cosim_models.tcl.clusters import Cluster
from cosim_models.tcl.game import Fleet, play

JANUARY = Path(__file__).resolve().parents[2] / "shared/data/gb_2024-01.csv"
GAP = 5e-4
DAMPED_ROUNDS = 400


def measure() -> Iterator[Row]:
    days, fridges = _days(), _clusters()
    play(days[0], fridges, max_rounds=1)
    timed = sorted((_timed(day, fridges) for day in days), key=lambda pair: pair[0])
    median_s, median = timed[len(timed) // 2]
    which = f"the {len(days)} days of January 2024" if len(days) > 1 else "the typical weekday (no January data here)"
    rounds = [len(auction.history) for _, auction in timed]
    result = f"{statistics.median(rounds):g} rounds; slowest {show_time(timed[-1][0])}, {max(rounds)} rounds"
    yield Row(f"Equilibrium, median of {which}", show_time(median_s), "the paper: 11 min", result, "2 s", median_s <= 2)
    worst = max(auction.result.relative_gap for _, auction in timed)
    yield Row("Largest Nash gap of those", f"{worst:.4%} of the energy bill", "", "", f"{GAP:.2%}", worst <= GAP)

    system = median.market.system
    ours_s, _ = _timed(system, fridges, tolerance=GAP)
    damped_s, damped = _timed(system, fridges, tolerance=GAP, method="damped", max_rounds=DAMPED_ROUNDS)
    peer = f"damped iteration, {len(damped.history)} rounds" + ("" if damped.converged else ", gap not reached")
    yield faster(f"That median day to a gap of {GAP:.2%}", ours_s, peer, damped_s, 10)
    yield from _growth(median)


def _growth(auction: Auction) -> Iterator[Row]:
    def round_s(**params: object) -> float:
        fleet = Fleet(_clusters(**params), ["gb"])
        return best_time_s(lambda: fleet.answer(auction.prices), 3)

    one_s, two_s, four_s, eight_s, sixteen_s = (round_s(spread=0.1, clusters=count) for count in (1, 2, 4, 8, 16))
    others = f"2, 4 and 8 clusters: {', '.join(map(show_time, (two_s, four_s, eight_s)))}"
    growth = sixteen_s / four_s
    result = f"{growth:.1f} times that of 4"
    yield Row("A round of the fleet, 16 clusters", show_time(sixteen_s), others, result, "linear", growth < 5)
    speedup, cores = 8 * one_s / eight_s, os.cpu_count() or 1
    serial = f"8 times one cluster: {show_time(8 * one_s)}"
    result = f"{speedup:.1f} times as fast"
    yield Row(f"8 clusters on {cores} cores", show_time(eight_s), serial, result, "both cores", speedup > 1.4)
    few_s, many_s = round_s(count=2e3), round_s(count=2e9)
    few, result = f"2,000 devices: {show_time(few_s)}", f"{many_s / few_s:.2f} times"
    yield Row("A round, 2 billion devices", show_time(many_s), few, result, "the same", many_s < 1.25 * few_s)


def _days() -> list[PowerSystem]:
    market = MarketParams()
    table = read_table(JANUARY if JANUARY.exists() else market.profile, ["demand_mw", "wind_pu"])
    days = (table.iloc[first : first + 48] for first in range(0, len(table), 48))
    return [market.system({name: values.to_numpy() for name, values in day.items()}) for day in days]


def _clusters(**params: object) -> list[Cluster]:
    return FleetParams.model_validate(params).make_clusters(np.random.default_rng(0))


def _timed(system: PowerSystem, clusters: list[Cluster], **options: object) -> tuple[float, Auction]:
    began = time.perf_counter()
    auction = play(system, clusters, **options)
    return time.perf_counter() - began, auction
