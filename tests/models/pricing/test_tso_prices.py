import io
import json
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cosim.params import find_file
from cosim_models.consumers.live import LivePool
from cosim_models.consumers.pool import PriceScale
from cosim_models.errors import InputError
from cosim_models.pricing import network as network_module
from cosim_models.pricing.days import neutralise, random_price_day
from cosim_models.pricing.examples import make_examples, price_for
from cosim_models.pricing.network import PriceNetwork
from cosim_models.pricing.tso import CappedPi, CurveInverse
from oracles.neutrality import neutralise_by_lp
from pools import bundled_pool, one_category, plan

SHIPPED = "bundled:data/tso_price_weights.npz"
ROLLING = "bundled:data/tso_price_weights_rolling.npz"


@pytest.fixture(scope="module")
def shipped():
    return PriceNetwork.load(find_file(SHIPPED))


def test_random_days_sum_to_zero_and_fill_the_range_from_dead_band_to_cap():
    rng = np.random.default_rng(0)
    days = np.array([random_price_day(rng, PriceScale()) for _ in range(500)])
    assert np.abs(days.sum(axis=1)).max() < 1e-12
    counts, _ = np.histogram(np.abs(days), 4, (0.2, 1))
    assert counts.sum() == days.size
    assert counts / days.size == pytest.approx(0.25, abs=0.03)


@given(st.integers(0, 2**32), st.integers(0, 24), st.sampled_from([0, 0.01, 0.3, 1]))
def test_neutrality_leaves_what_the_allowed_moves_cannot_remove(seed, hours, psi):
    rng = np.random.default_rng(seed)
    prices, fixed_sum = rng.uniform(-1, 1, hours), rng.normal()
    moved, left = neutralise(prices, psi, fixed_sum)
    total, room = fixed_sum + prices.sum(), psi * np.abs(prices).sum()
    removed = np.clip(total, -room, room)
    assert left == pytest.approx(total - removed, abs=1e-7)
    assert moved == pytest.approx(neutralise_by_lp(prices, psi, fixed_sum)[0], abs=1e-7)


def test_the_shipped_network_reaches_the_papers_r_on_fresh_days(shipped):
    pool, rng = bundled_pool(), np.random.default_rng(20240229)
    prices = np.array([random_price_day(rng, pool.scale) for _ in range(80)])
    predicted = shipped.prices(np.array([pool.respond(day) for day in prices]))
    r = np.corrcoef(prices.ravel(), predicted.ravel())[0, 1]
    assert r >= 0.98
    assert r == pytest.approx(shipped.training["r"], abs=0.003)


@pytest.mark.parametrize(("name", "horizon"), [(SHIPPED, "day"), (ROLLING, "rolling")])
def test_the_shipped_weights_are_from_5000_days_of_the_bundled_consumers(name, horizon):
    shipped, pool = PriceNetwork.load(find_file(name)), bundled_pool(horizon=horizon)
    assert shipped.rolling == pool.rolling
    assert (shipped.training["days"], shipped.fingerprint) == (5000, pool.fingerprint())
    assert shipped.size_mw == pytest.approx(pool.size_mw)


def test_one_hours_price_equals_that_hour_of_the_whole_day(shipped):
    wanted_mw = np.random.default_rng(1).normal(0, 80, 24)
    hourly = [shipped.evaluate(shipped.features(wanted_mw, hour)) for hour in range(24)]
    assert np.clip(hourly, -1, 1) == pytest.approx(shipped.prices(wanted_mw))
    assert shipped.resized(3 * shipped.size_mw).prices(3 * wanted_mw) == pytest.approx(shipped.prices(wanted_mw))


@pytest.mark.parametrize("rolling", [False, True])
def test_only_a_rolling_network_sees_the_plan_and_the_past_across_midnight(shipped, rolling):
    network = replace(shipped, rolling=rolling, cut_mw=np.full(24, 100.0), rise_mw=np.full(24, 100.0))
    past_mw, plan_mw = np.full(24, -20.0), np.full(24, 50.0)
    late, early = (network.features(network.day_around(hour, past_mw, plan_mw), hour)[1:25] for hour in (22, 1))
    assert late.tolist() == [0.2] * 11 + [0, -0.5] + [-0.5 if rolling else 0] * 11
    assert early.tolist() == [0.2 if rolling else 0] * 10 + [0.2, 0] + [-0.5] * 12


def rewritten(**changes):
    with np.load(find_file(SHIPPED)) as arrays:
        np.savez(
            "changed.npz", **{name: value for name, value in (dict(arrays) | changes).items() if value is not None}
        )
    return Path("changed.npz")


class Trap:
    def __reduce__(self):
        return Path("sprung").touch, ()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"about": json.dumps({"format": 3})}, "has format 3, and this version reads 1 and 2"),
        ({"about": None}, "not a weights file from cosim train"),
        ({"weights_1": np.zeros((3, 3))}, r"weights_1 is not \d+ x \d+ finite numbers"),
        ({"cut_mw": np.full(24, np.nan)}, "cut_mw is not 24 finite numbers"),
        ({"cut_mw": np.array([Trap()], dtype=object)}, "not a weights file from cosim train"),
    ],
)
def test_a_bad_weights_file_is_refused_and_runs_nothing(changes, message):
    with pytest.raises(InputError, match=message):
        PriceNetwork.load(rewritten(**changes))
    assert not Path("sprung").exists()


def test_a_weights_file_that_is_cut_short_or_huge_is_refused(monkeypatch):
    Path("short.npz").write_bytes(find_file(SHIPPED).read_bytes()[:5000])
    with pytest.raises(InputError, match="not a weights file"):
        PriceNetwork.load(Path("short.npz"))
    monkeypatch.setattr(network_module, "MAX_BYTES", 1000)
    with pytest.raises(InputError, match="the limit for weights"):
        PriceNetwork.load(find_file(SHIPPED))


def test_weights_survive_saving(shipped):
    content = io.BytesIO()
    replace(shipped, training={"r": 0.5}, rolling=True).save(content)
    Path("copy.npz").write_bytes(content.getvalue())
    copy, wanted_mw = PriceNetwork.load(Path("copy.npz")), np.linspace(-200, 200, 24)
    assert zipfile.is_zipfile("copy.npz")
    assert (copy.training, copy.scale, copy.rolling) == ({"r": 0.5}, shipped.scale, True)
    assert np.array_equal(copy.prices(wanted_mw), shipped.prices(wanted_mw))


def test_a_training_day_is_the_same_however_the_days_are_shared_out():
    pool = one_category(rebound_hours=4)
    alone, among_others = make_examples(pool, 3, [5])[0], make_examples(pool, 3, range(4, 7))[1]
    assert all(np.array_equal(mine, theirs) for mine, theirs in zip(alone, among_others, strict=True))
    assert not np.array_equal(alone.prices, make_examples(pool, 4, [5])[0].prices)


def test_training_targets_invert_the_curve_and_reach_the_cap_beyond_it():
    targets = price_for(np.array([0, 10.2, 61.2, 500]), np.array([20.0, 40, 60, 80, 100]), PriceScale(), 100)
    assert targets == pytest.approx([0, 0.2, 0.6, 1])


def test_the_inverse_picks_the_smallest_price_with_the_nearest_response():
    live = LivePool(one_category(), 15)
    live.publish(plan(h16=-0.6))
    prices = [CurveInverse(live).price(request_mw) for request_mw in (0, -9, -11, -43.2, -500, 75)]
    assert prices == pytest.approx([0, 0, 0.2, 0.43, 0.6, 0])
    live.publish(plan(h16=1))
    assert CurveInverse(live).price(75) == -0.75


def test_the_pi_price_integrates_and_does_not_wind_up():
    control = CappedPi(proportional=2, integral=0.5, cap=1)
    assert [control.step(0.1, 1) for _ in range(3)] == pytest.approx([0.2, 0.25, 0.3])
    assert [control.step(5, 1) for _ in range(100)] == [1] * 100
    assert control.step(-0.1, 1) == pytest.approx(0.15 - 0.2)
