"""Consumers that do not answer at once: one or two categories that give 100 MW for each DKK/kWh."""

from pathlib import Path

import numpy as np
import pytest

import cosim
import support
from cosim.errors import InputError
from pools import plan, write_one_category

ROOM_BOTH_WAYS = plan(h16=0.25, h17=0.25, h18=0.25, h19=0.25, h20=-0.25, h21=-0.25, h22=-0.25, h23=-0.25)


def run_prices(levels, duration="10 s", step="0.1 s", start="15:00", later=ROOM_BOTH_WAYS, twins=False, **params):
    consumers = write_one_category() | {"step": step} | params
    if twins:
        lines = Path("day.csv").read_text().splitlines()
        Path("day.csv").write_text("\n".join(lines + [line.replace("only", "twin") for line in lines[1:]]))
    components = {
        "price": {"type": "steps", "unit": "DKK/kWh", "levels": levels, "step": step},
        "plan": {"type": "day_plan", "prices": later.tolist(), "most_move": 0},
        "consumers": consumers,
    }
    links = {
        "price": "price.value -> consumers.price_dkk_per_kwh",
        "plan": "plan.plan_dkk_per_kwh -> consumers.plan_dkk_per_kwh",
    }
    return cosim.run(support.scenario(components, links, duration, start=f"2023-01-17T{start}+01:00"), out=False)


def signal(run, port="response_mw"):
    return run.signal(f"consumers.{port}").iloc[:, 0].to_numpy()


def step_response(lag_s, delay_s):
    """Means over 100 steps of 0.1 s."""
    since_s = np.maximum(np.arange(101) / 10 - delay_s, 0)
    return np.diff(since_s - lag_s * (1 - np.exp(-since_s / lag_s))) / 0.1


def test_each_category_follows_with_its_own_lag_and_delay():
    run = run_prices({0: 0.5}, twins=True, lag="3 s", delay="250 ms", categories={"twin": {"lag": "0.5 s"}})
    assert signal(run) == pytest.approx(-50 * step_response(3, 0.25) - 50 * step_response(0.5, 0.25), abs=1e-9)
    assert run.metrics["debt_at_end_mwh"] == pytest.approx(signal(run).sum() * 0.1 / 3600)


@pytest.mark.parametrize("hold", ["0 s", "25 min"])
def test_the_accounts_hold_what_was_metered_and_all_of_it_comes_back(hold):
    levels = {"0 min": 0.6, "10 min": 0, "20 min": 0.9, "70 min": 0}
    run = run_prices(levels, "6 h", "5 min", "22:00", plan(h23=-1), lag="8 min", delay="7 min", hold=hold)
    hours, metered_mwh = run.table("consumers.hours"), signal(run).reshape(6, 12).mean(axis=1)
    assert (hours["chosen_mwh"] + hours["forced_mwh"]).to_numpy() == pytest.approx(metered_mwh, abs=1e-9)
    assert hours["debt_mwh"].to_numpy() == pytest.approx(metered_mwh.cumsum(), abs=1e-9)
    assert metered_mwh[0] < -30
    assert metered_mwh.sum() == pytest.approx(0, abs=1e-6)
    assert signal(run, "rebound_mw")[24:] == pytest.approx(signal(run)[24:], abs=0.1)  # the last of the cut
    assert signal(run, "rebound_mw")[24] > 10  # after midnight, only what is still on its way


def test_a_hold_keeps_a_switch_for_its_time_and_lets_the_size_move():
    levels = {0: 0.3, 1: 0.4, 2: 0, 4: -0.5, 7: -0.6, 8: 0.7}
    free, held = (run_prices(levels, step="1 s", hold=hold) for hold in (0, 3))
    assert signal(free) == pytest.approx([-30, -40, 0, 0, 50, 50, 50, 60, -70, -70])
    assert signal(held) == pytest.approx([-30, -40, -40, 0, 0, 0, 50, 60, 60, -70])
    assert free.metrics["switches"] == held.metrics["switches"] == 4
    assert held.metrics["debt_at_end_mwh"] == pytest.approx(signal(held).sum() / 3600)


def test_switches_are_counted_by_category():
    chatter = {second: 0.3 * (second % 2 == 0) for second in range(10)}
    run = run_prices(chatter, step="1 s", twins=True, categories={"twin": {"hold": "2.5 s"}})
    assert run.table("consumers.categories")["switches"].tolist() == [10, 4]
    assert run.metrics["switches"] == 14


@pytest.mark.parametrize("key", ["lag", "delay", "hold"])
def test_a_negative_time_is_refused_by_name(key):
    with pytest.raises(InputError, match=rf"consumers\.{key}"):
        run_prices({0: 0}, **{key: "-1 s"})
