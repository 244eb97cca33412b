import numpy as np
import pytest

import cosim
import support
from cosim.errors import InputError
from pools import bundled_pool, plan, price_loop, write_one_category

REQUESTS = {0: 0, 1: -60, 2: -120, 3: -200, 4: -5000, 5: 60, 6: 150, 7: 5000, 8: 1e-9}


def signal(run, name):
    return run.signal(name).iloc[:, 0].to_numpy()


def run_loop(*arguments, set=None, **options):
    return cosim.run(price_loop(*arguments, **options) | {"engine": "direct"}, set=set, out=False)


def test_the_networks_price_grows_with_the_request_from_zero_until_the_pool_gives_all_it_has():
    run = run_loop(REQUESTS, duration="9 s")
    prices, delivered = signal(run, "tso_price.price_dkk_per_kwh"), signal(run, "consumers.response_mw")
    assert (prices[0], delivered[0], delivered[8]) == (0, 0, 0)
    assert prices * 100 == pytest.approx(np.round(prices * 100))
    assert (np.diff(prices[:5]) > 0).all() and (np.diff(prices[5:8]) < 0).all()
    assert np.abs(prices).max() <= 1
    assert delivered[[4, 7]] == pytest.approx(
        [-run.metrics["available_cut_mw"], run.metrics["available_rise_mw"]], 0.05
    )
    assert run.metrics["reachable_error_percent"] < 50  # no response at all is 100
    assert run.warnings == []


def test_with_no_meter_the_network_meets_requests_in_the_last_hour_of_a_rolling_day():
    levels = dict(enumerate([-60, -100, -140, 60, 120, 180]))
    run = run_loop(levels, start="2023-01-17T23:00+01:00", duration="6 s")
    assert run.metrics["reachable_error_percent"] < 25


def test_the_inverse_delivers_the_request_through_debts_and_midnight():
    levels = {"0 min": -35, "30 min": 44, "90 min": -500, "150 min": 27}
    prices = plan(h1=1, h2=1, h22=-1, h23=-0.505).tolist()
    run = run_loop(
        levels,
        write_one_category(),
        start="2023-01-17T21:30+01:00",
        duration="3 h",
        step="30 min",
        tso_price={"type": "inverse_price"},
        tso_plan={"type": "day_plan", "prices": prices, "most_move": 0},
    )
    # After the cut, only its debt of 17.5 MWh can be added in hour 22, at a price that beats hour 23's.
    assert signal(run, "consumers.response_mw") == pytest.approx([-35, 17.5, 17.5, 0, 0, 27])
    assert signal(run, "tso_price.price_dkk_per_kwh") == pytest.approx([0.35, -0.51, -0.51, 0, 0, -0.27])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"consumers.rebound_hours": 4}, "trained for other consumers than this scenario's"),
        ({"consumers.dead_band": 0.1}, "trained for other consumers than this scenario's"),
        ({"consumers.payback": 0.5}, "trained for other consumers than this scenario's"),
        ({"tso_price.weights": "bundled:data/tso_price_weights.npz"}, "another `horizon` than this scenario's"),
        ({"links.price_pool": None}, "may have been trained for other consumers"),
    ],
)
def test_weights_for_other_consumers_give_a_warning(change, message):
    assert any(message in warning for warning in run_loop({0: 0}, set=change).warnings)


def test_weights_are_scaled_to_a_pool_that_differs_only_in_size():
    plain, doubled = run_loop({0: -90, 1: 130}), run_loop({0: -180, 1: 260}, set={"consumers.size": 2})
    assert signal(doubled, "consumers.response_mw") == pytest.approx(2 * signal(plain, "consumers.response_mw"))
    assert "scaled by 2 to fit them" in doubled.summary["notices"][0]


def test_the_random_plan_follows_the_seed_and_not_the_start():
    def first_day(**settings):
        return run_loop({0: 0}, set=settings | {"tso_plan.pattern": "random"}).table("tso_plan.day_plan")

    day = first_day()
    assert day.equals(first_day(start="05:20"))
    assert not day.equals(first_day(seed=1))
    assert day["price_dkk_per_kwh"].sum() == pytest.approx(0, abs=1e-12)
    assert day["response_mw"].to_numpy() == pytest.approx(bundled_pool().respond(day["price_dkk_per_kwh"].to_numpy()))


def test_a_plan_published_before_midnight_already_holds_the_next_day():
    late = {"start": "2023-01-17T23:30+01:00", "duration": "1 h", "step": "30 min"}
    run = run_loop({0: 0}, write_one_category(), set={"tso_plan.pattern": "random"}, **late)
    days = run.table("tso_plan.day_plan")["price_dkk_per_kwh"].to_numpy().reshape(2, 24)
    assert run.signal("tso_plan.plan_dkk_per_kwh").to_numpy().tolist() == [days[1].tolist()]
    assert days[0].tolist() != days[1].tolist()


def test_neutrality_moves_later_prices_against_those_already_paid_and_reports_what_is_left():
    run = run_loop(
        {"0 h": -75, "1 h": 0},
        write_one_category(),
        duration="2 h",
        step="20 min",
        tso_price={"type": "inverse_price"},
        tso_plan={"type": "day_plan", "prices": plan(h20=-0.8, h21=0.2).tolist(), "most_move": 0.1},
    )
    published = run.signal("tso_plan.plan_dkk_per_kwh").to_numpy()[:, 20:22]
    assert published == pytest.approx(np.array([[-0.72, 0.22], [-0.88, 0.18]]))
    assert run.metrics["neutrality_left_dkk_per_kwh"] == pytest.approx(0.72 - 0.6 - 0.1)


def test_the_plan_cannot_be_slower_than_hourly():
    with pytest.raises(InputError, match=r"tso_plan\.step: .* at most 1 h"):
        run_loop({0: 0}, set={"tso_plan.step": "2 h"})


@pytest.fixture(scope="module")
def generators_alone():
    settings = {"duration": "5 s", "engine": "direct"}
    return cosim.run("as4-generators", set=settings, out=False)


@pytest.mark.parametrize("kind", ["neural_price", "inverse_price", "pi_price", "droop.py:Droop"])
def test_each_controller_swapped_into_as4_lowers_the_first_peak(kind, generators_alone):
    kind = str(support.ROOT / "examples" / kind) if ":" in kind else kind
    settings = {"duration": "5 s", "engine": "direct", "tso_price.type": kind, "feeders": None, "dso_price": None}
    run = cosim.run("as4", set=settings, out=False)
    assert run.metrics["peak_cut_mw"] > 50
    assert run.metrics["peak_deviation_hz"] < generators_alone.metrics["peak_deviation_hz"]
    assert run.warnings == []
