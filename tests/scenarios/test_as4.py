"""The bundled price loop against the generators."""

import numpy as np
import pytest

import cosim
from cosim.library.network.report import Voltage
from cosim.scenario.load import load_scenario

DISTURBANCES_S = [1, 30, 60, 90, 120, 150, 180, 210, 240]


def peaks(run):
    deviation = (run.signal("grid.frequency_hz")["dk2"] - 50).abs()
    windows = zip(DISTURBANCES_S, [*DISTURBANCES_S[1:], 270], strict=True)
    return np.array([deviation.loc[begin + 0.05 : end].max() for begin, end in windows])


@pytest.fixture(scope="module", params=[pytest.param("05:00", marks=pytest.mark.slow), "15:00"])
def run(request, tmp_path_factory):
    settings = {"start": request.param, "engine": "direct"}
    return cosim.run("as4", set=settings, baseline="as4-generators", out=tmp_path_factory.mktemp("as4"), report=False)


def test_prices_lower_the_nine_peaks_by_a_third(run):
    reduction = 100 * (1 - peaks(run) / peaks(run.baseline)).mean()
    assert reduction >= 33
    assert run.metrics["peak_reduction_percent"] == pytest.approx(reduction)
    assert run.warnings == run.baseline.warnings == []


def test_every_feeder_is_back_in_band_before_the_next_disturbance(run):
    before_next = [time_s - 1.0 for time_s in [*DISTURBANCES_S[1:], 270]]
    lowest = run.signal("feeders.min_voltage_pu")
    assert lowest.shape[1] == 158
    assert (lowest.loc[before_next] >= 0.95).all(axis=None)
    assert (run.signal("feeders.max_voltage_pu").loc[before_next] <= 1.05).all(axis=None)


def test_generation_damping_response_and_load_balance_the_stored_energy(run):
    def energy(name, step_s):
        return run.signal(name).loc[:269.99].to_numpy().sum() * step_s

    deviation = run.signal("grid.frequency_hz").sum(axis=1) - 100
    supplied = np.trapezoid(run.signal("grid.generation_mw").sum(axis=1) - 4 * 3000 / 50 * deviation, dx=0.1)
    taken = energy("disturbance.value", 0.1) + energy("consumers.response_mw", 0.1)
    taken += run.signal("feeders.exchange_mw").to_numpy()[:-1].sum()  # the grid hears of a step when it is over
    assert supplied - taken == pytest.approx(2 * 20 * 3000 / 50 * deviation.iloc[-1], abs=1.0)  # of 250,000 MJ


def test_the_baseline_has_the_same_plants_and_the_same_control_design():
    ours, baseline, hybrid = (
        load_scenario(n).resolved()["components"] for n in ("as4", "as4-generators", "as4-hybrid")
    )
    assert all(ours[name] == baseline[name] for name in ("disturbance", "grid", "feeders"))
    assert ours["agc"] | {"areas": None} == baseline["agc"] | {"areas": None}
    assert hybrid == ours | {"agc": baseline["agc"]}


@pytest.mark.parametrize("name", ["as4", "as4-hybrid", "as4-lossy"])
def test_with_no_disturbance_nothing_moves(name):
    run = cosim.run(name, set={"disturbance.levels": {0: 0}, "duration": 4, "engine": "direct"}, out=False)
    assert (run.signal("grid.frequency_hz") == 50).all(axis=None)
    assert (run.signal("tso_price.price_dkk_per_kwh") == 0).all(axis=None)


def test_in_the_lossy_scenario_consumers_stop_responding_two_seconds_into_an_outage():
    run = cosim.run("as4-lossy", set={"duration": 12, "links.price.outages": [[4, 9]], "engine": "direct"}, out=False)
    response = run.signal("consumers.response_mw").iloc[:, 0]
    assert (response.loc[2:5.5] < -50).all()
    assert (response.loc[6.3:9] == 0).all()
    assert (response.loc[10:] < 0).all()
    assert run.metrics["links.price.messages_lost"] >= 50
    assert run.metrics["messages_late"] > 0
    assert "tso_price trims on the meter and is not told of the outages" in " ".join(run.summary["notices"])


@pytest.mark.parametrize("change", [{"links.metered": None, "links.price.outages": [[1, 2]]}, {}])
def test_an_outage_after_the_run_or_with_no_trim_brings_no_notice_of_the_trim(change):
    run = cosim.run("as4-lossy", set=NO_FEEDERS | {"duration": 4} | change, out=False)
    assert "trims on the meter" not in " ".join(run.summary["notices"])


def test_voltage_is_not_held_against_a_baseline_with_another_disturbance():
    other = {"extends": "as4-generators", "components": {"disturbance": {"levels": {0: "1 MW"}}}}
    run = cosim.run("as4-generators", set={"duration": 4}, baseline=other, out=False)
    assert "with scenario; no verdict: the runs have different disturbances" in Voltage(run).headlines()[0].note


NO_FEEDERS = {"feeders": None, "dso_price": None, "engine": "direct"}


@pytest.mark.parametrize(("seed", "start"), [(12, "07:00"), (165, "19:00")], ids=["a jump near the cap", "little room"])
def test_where_the_first_guess_is_far_off_the_trimmed_price_stays_within_4_points_of_the_inverse(seed, start):
    case = NO_FEEDERS | {"duration": 90, "seed": seed, "start": start}
    trimmed, exact = (
        cosim.run("as4", set=case | {"tso_price.type": kind}, out=False).metrics["reachable_error_percent"]
        for kind in ("neural_price", "inverse_price")
    )
    assert trimmed < exact + 4


def test_the_meter_halves_the_networks_error_over_the_first_90_s():
    short = NO_FEEDERS | {"duration": 90}
    trimmed, alone = (cosim.run("as4", set=short | more, out=False) for more in ({}, {"links.metered": None}))
    assert trimmed.metrics["reachable_error_percent"] < alone.metrics["reachable_error_percent"] / 2


@pytest.mark.slow
@pytest.mark.parametrize(
    "slow",
    [
        {"consumers.lag": "3 s"},
        {"links.price.delay": "200 ms"},
        {"consumers.hold": "3 s", "consumers.categories": {"999": {"lag": "10 s"}}},
    ],
)
def test_behind_slow_consumers_the_trimmed_price_leaves_at_most_a_tenth_more_frequency_error_than_the_inverse(slow):
    short = NO_FEEDERS | {"duration": 60} | slow
    trimmed, exact = (
        cosim.run("as4", set=short | more, out=False) for more in ({}, {"tso_price.type": "inverse_price"})
    )
    assert trimmed.metrics["rms_deviation_hz"] < 1.1 * exact.metrics["rms_deviation_hz"]
    assert trimmed.warnings == []


@pytest.mark.slow
def test_in_20_minutes_of_the_days_price_loop_the_areas_swing_only_if_an_untrimmed_request_follows_one_of_them():
    def swing_hz(changes):
        night = NO_FEEDERS | dict.fromkeys(["fleet", "market", "live_fleet"]) | {"duration": "20 min"}
        night["consumers.lag"] = 0  # a lag filters most of the swing out of their answer
        night |= {"consumers.horizon": "day", "tso_plan.pattern": "random"}  # untrimmed, these give more than is asked
        frequency_hz = cosim.run("tso-dso-day", set=night | changes, out=False).signal("grid.frequency_hz")
        return (frequency_hz.dk1 - frequency_hz.dk2).loc[900:].std()

    untrimmed, unasked_hz = {"links.metered": None}, swing_hz({"tso_request.gain": 0})
    assert max(swing_hz({}), swing_hz(untrimmed)) < unasked_hz
    assert swing_hz(untrimmed | {"tso_request.neighbour_weight": 0}) > 10 * unasked_hz
