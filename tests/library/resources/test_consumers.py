import runpy
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cosim
import support
from cosim.component import Context
from cosim.errors import InputError
from cosim.library.resources.consumers.component import Consumers
from cosim.params import find_file
from cosim_models.consumers.pool import Pool
from pools import bundled_pool, metered, plan, price_loop, write_one_category

DENMARK = Context(start=datetime.fromisoformat("2023-01-17T15:00+01:00"))


def run_prices(levels, prices, start="15:00", duration="2 s", step="1 s", **params):
    """Given prices, straight into one category of 100 MW each way."""
    components = {
        "price": {"type": "steps", "unit": "DKK/kWh", "levels": levels, "step": step},
        "plan": {"type": "day_plan", "prices": prices.tolist(), "most_move": 0},
        "consumers": write_one_category() | {"step": step} | params,
    }
    links = {
        "price": "price.value -> consumers.price_dkk_per_kwh",
        "plan": "plan.plan_dkk_per_kwh -> consumers.plan_dkk_per_kwh",
    }
    scenario = support.scenario(components, links, duration, start=f"2023-01-17T{start}+01:00", engine="direct")
    return cosim.run(scenario, out=False)


def response(run, port="response_mw"):
    return run.signal(f"consumers.{port}").iloc[:, 0]


def pool_of(told=None, **params):
    context = Context(start=DENMARK.start, tell=lambda level, text: told.append(text))
    return Pool.from_description(Consumers.create(params, context).constants()["pool"])


def test_the_bundled_pool_has_38_categories_and_a_peak_of_3_gw():
    pool = bundled_pool()
    assert len(pool.names) == 38
    assert pool.base_mw.sum(axis=0).max() == pytest.approx(3000, abs=0.01)
    for name, values in {"activations": range(3, 7), "max_hours": range(3, 7), "rebound_hours": range(3, 13)}.items():
        assert {getattr(rules, name) for rules in pool.rules} == set(values)


def test_the_bundled_table_is_the_danish_datas_typical_day():
    source = support.shared("data/dk2_consumption_by_category_2023-01.csv")
    bundled = find_file("bundled:data/dk2_typical_day.csv")
    tool = runpy.run_path(support.ROOT / "tools/consumers_typical_day.py")
    assert tool["table"](source) == bundled.read_text().rstrip("\n")
    kwh = pd.read_csv(source).drop(columns="time").to_numpy().reshape(24, 24, 38)  # days from local midnight
    expected = np.stack([kwh.mean(0).T, kwh.min(0).T, kwh.max(0).T], axis=-1) * 3000 / kwh.mean(0).sum(1).max()
    assert pd.read_csv(bundled, comment="#").iloc[:, 2:].to_numpy() == pytest.approx(expected.reshape(-1, 3), abs=1e-4)


def test_energinets_own_export_gives_the_bundled_consumers():
    read = {"where": {"PriceArea": "DK2"}, "by": "ConsumerType_DE35", "unit": "kWh"}
    history = support.shared("samples/energinet_ConsumptionDE35Hour_2023-01.parquet")
    pool, bundled = pool_of(history=history, read=read, peak="3 GW"), bundled_pool()
    assert pool.names == bundled.names
    assert pool.cut_mw == pytest.approx(bundled.cut_mw, abs=2e-4)


@pytest.mark.parametrize("form", ["wide", "long", "quarter-hour energy"])
def test_a_history_becomes_the_mean_and_range_of_each_local_hour(form):
    read = {}
    if form == "wide":
        metered().to_csv("history.csv")
    elif form == "long":
        metered().reset_index().melt("time", var_name="kind", value_name="load").to_csv("history.csv", index=False)
        read = {"by": "kind", "unit": "kW"}
    else:
        (metered(step="15min") / 4).add_suffix("h").to_csv("history.csv")
    pool = pool_of(history="history.csv", read=read, willingness=0.5)
    assert pool.base_mw == pytest.approx(np.array([np.arange(24) + 1.1, np.full(24, 0.7)]))
    assert pool.cut_mw == pytest.approx(np.repeat([[0.05], [0.1]], 24, axis=1))
    assert pool.rise_mw == pytest.approx(pool.cut_mw)


def test_gaps_in_a_history_are_left_out_and_reported():
    history, told = metered(), []
    history.drop(history.index[5]).to_csv("history.csv")
    assert pool_of(told, history="history.csv").base_mw[1, 4:7] == pytest.approx([0.7, 0.8, 0.7])
    assert "lacks 2 of 144 hourly values, the first at 2023-01-01 05:00" in told[0]


@pytest.mark.parametrize(
    ("history", "message"),
    [
        (metered(days=1), '"homes_kw" has only one value for 00:00'),
        (metered(step="2h"), "must be hourly or finer"),
        (metered().set_axis(["homes", "shops"], axis=1), 'no unit for "homes"'),
        (metered().assign(total_kw=lambda table: table.sum(axis=1)), '"total_kw" is the sum of the other categories'),
    ],
)
def test_a_history_that_would_mislead_is_refused(history, message):
    history.to_csv("history.csv")
    with pytest.raises(InputError, match=message):
        pool_of(history="history.csv")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("only,3,1000,", "only,3,800,", r"day.csv:5: base_mw must lie between"),
        ("only,3,", "only,2,", "day.csv:5: this category and hour are given twice"),
        ("only,3,", "only,24,", "day.csv:5: hour must be a whole number"),
        ("only,3,1000", "only,3,", "day.csv:5: a value is missing"),
        ("only,3,1000,900,1100\n", "", 'category "only" has no row for hour 3'),
    ],
)
def test_a_faulty_typical_day_is_refused_with_its_line(old, new, message):
    path = Path(write_one_category()["typical_day"])
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        pool_of(typical_day=path)


def test_parameters_scale_the_pool_and_reach_single_categories():
    plain = bundled_pool(willingness=0.8)
    changed = bundled_pool(willingness=0.8, peak="1.5 GW", size=3, categories={111: {"willingness": 0.4, "ramp": 0.5}})
    assert changed.base_mw == pytest.approx(plain.base_mw / 2, rel=1e-5)
    assert changed.cut_mw[1:] == pytest.approx(1.5 * plain.cut_mw[1:], rel=1e-5)
    assert changed.cut_mw[0] == pytest.approx(0.75 * plain.cut_mw[0], rel=1e-5)
    assert changed.rules[0].ramp_mw == pytest.approx(0.5 * max(changed.cut_mw[0].max(), changed.rise_mw[0].max()))


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("consumers.willingness", "[0.9, 0.5]", "willingness: expected the lowest value first"),
        ("consumers.willingness", "1.5", "willingness"),
        ("consumers.min_hours", "5", "min_hours: category .* gets min_hours 5, above its max_hours"),
        ("consumers.categories.1111.ramp", "0.5", 'no category "1111". Did you mean "111"'),
        ("consumers.payback", "120 %", "payback"),
        ("consumers.offer", "20 GW", "offer: above .* MW they would cut more than their whole load"),
        ("consumers.dead_band", "2", "dead_band: must be below price_cap"),
        ("consumers.tick", "0.3", "tick: price_cap must be a whole number of ticks"),
        ("consumers.step", "7 min", "step: .* must divide an hour"),
        ("start", "2023-03-26 15:00 Europe/Copenhagen", "2023-03-26 has 23 hours in Europe/Copenhagen"),
        ("start", "2023-10-28 23:59:59 Europe/Copenhagen", "2023-10-29 has 25 hours in Europe/Copenhagen"),
    ],
)
def test_bad_parameters_are_refused_before_anything_runs(key, value, message):
    with pytest.raises(InputError, match=message):
        cosim.run(price_loop({"0 s": 0}), set={key: value}, out="run")
    assert not Path("run").exists()


@pytest.mark.parametrize("solver", ["fast", "milp"])
def test_the_response_follows_the_price_in_ticks_and_within_the_cap(solver):
    run = run_prices({0: 0.1, 1: 0.504, 2: 40, 3: -0.9}, plan(h16=-0.8, h17=0.3), duration="4 s", solver=solver)
    assert response(run).tolist() == pytest.approx([0, -50, -80, 30])
    assert response(run, "base_load_mw").tolist() == [1000] * 4
    assert (run.metrics["available_cut_mw"], run.metrics["available_rise_mw"]) == pytest.approx((80, 30))
    assert run.metrics["debt_at_end_mwh"] == pytest.approx(-100 / 3600)
    assert run.metrics["price_sum_dkk_per_kwh"] == pytest.approx(0.7 / 3600)
    assert run.warnings == []
    assert any("beyond the cap" in notice for notice in run.summary["notices"])


def test_a_cut_from_within_an_hour_is_forced_back_by_midnight_and_the_next_day_starts_afresh():
    levels = {"0 min": 0.8, "15 min": 0, "80 min": 0.5}
    run = run_prices(levels, plan(h1=-0.9, h2=0.3, h23=-0.85), start="22:45", duration="85 min", step="5 min")
    assert response(run).tolist() == pytest.approx([-80] * 3 + [20] * 12 + [0, -50])
    assert response(run, "rebound_mw").tolist() == pytest.approx([0] * 3 + [20] * 12 + [0, 0])
    hours = run.table("consumers.hours")
    assert hours["hour"].tolist() == ["2023-01-17 22:00", "2023-01-17 23:00", "2023-01-18 00:00"]
    assert hours["debt_mwh"].tolist() == pytest.approx([-20, 0, -50 / 12])
    assert run.metrics["forced_rebound_mwh"] == pytest.approx(20)
    assert run.metrics["price_sum_dkk_per_kwh"] == pytest.approx(0.5 / 12)
    assert [text.partition(", ")[2][:-1] for text in run.warnings] == [
        "no price can raise consumption in the hour from 22:00: the later prices, or the limits on activations and "
        "rebound, leave no room",
        "no price can cut or raise consumption in the hour from 23:00: the day closes at midnight",
    ]


def test_by_default_the_last_hour_has_something_to_give_and_the_seed_does_not_matter():
    late = price_loop({0: -5000}, start="2023-01-17T23:30+01:00")
    first, second = (cosim.run(late, set={"seed": seed, "engine": "direct"}, out=False) for seed in (0, 1))
    assert first.metrics["peak_cut_mw"] == second.metrics["peak_cut_mw"] > 100
    assert first.warnings == []


def test_a_share_of_a_cut_is_paid_back_across_midnight():
    levels, share = {"0 h": 0.8, "30 min": 0}, {"horizon": "rolling", "payback": "36 %", "rebound_hours": 2}
    run = run_prices(levels, plan(h1=-0.3), start="23:00", duration="4 h", step="30 min", **share)
    assert response(run).tolist() == pytest.approx([-80, 0, 0, 0, 0.36 * 40, 0.36 * 40, 0, 0])
    assert run.metrics["debt_at_end_mwh"] == 0


@pytest.mark.parametrize("payback", [1, 0.3])
def test_the_offer_is_the_days_mean_of_the_cut_that_is_available(payback):
    sized = {"type": "consumers", "offer": "120 MW", "payback": payback}
    day = price_loop({0: 0}, sized, duration="24 h", step="1 h", tso_price={"type": "inverse_price"})
    run = cosim.run(day, set={"engine": "direct", "tso_plan.most_move": 0}, out=False)
    assert response(run, "available_cut_mw").mean() == pytest.approx(120)
    assert response(run, "base_load_mw").max() == pytest.approx(3000, abs=0.01)


def test_consumers_who_cannot_cut_cannot_be_given_an_offer():
    with pytest.raises(InputError, match="nothing to scale"):
        pool_of(offer="10 MW", activations=0)


def test_consumers_that_hear_no_plan_count_on_the_default_one():
    price = {"type": "steps", "levels": {0: "1 DKK/kWh"}}
    consumers = write_one_category() | {"step": "1 s", "steered_by": ["price"]}
    source = support.scenario({"price": price, "consumers": consumers}, None, "2 s", engine="direct")
    # The later negative prices of that plan have room for more than the whole cut.
    assert response(cosim.run(source, out=False)).tolist() == pytest.approx([-100, -100])


def test_consumers_say_that_a_tariff_does_not_move_them():
    consumers = write_one_category() | {"step": "1 s", "steered_by": ["spot"]}
    source = support.scenario({"spot": {"type": "tariff", "energy": 1}, "consumers": consumers}, None, "2 s")
    assert "moves nothing" in cosim.run(source | {"engine": "direct"}, out=False).warnings[0]


def test_consumers_with_an_empty_plan_say_why_they_give_nothing():
    run = run_prices({0: 1}, plan())
    assert not response(run).any()
    assert "no later price is outside the dead band" in run.warnings[0]


def test_over_a_day_of_random_prices_conserves_energy_and_remembers_at_most_one_point_a_tick():
    context = Context(step_s=9, start=datetime.fromisoformat("2023-01-17T21:59:51+01:00"), duration_s=26 * 3600)
    params = {name: value for name, value in write_one_category().items() if name != "type"}
    consumers, rng = Consumers.create(params | {"rebound_hours": 3}, context), np.random.default_rng(0)
    later, total_mwh, moved_mwh = np.tile([0.7, -0.9], 12), 0.0, 0.0
    for step in range(26 * 400 + 1):
        inputs = {"price_dkk_per_kwh": rng.normal(0.2, 2), "plan_dkk_per_kwh": later}
        response_mwh = consumers.step(step * 9.0, inputs)["response_mw"] / 400
        total_mwh, moved_mwh = total_mwh + response_mwh, moved_mwh + abs(response_mwh)
        assert len(consumers._live._curve) <= 2 * 81 + 1
    assert moved_mwh > 500
    assert total_mwh == pytest.approx(0, abs=1e-3)
