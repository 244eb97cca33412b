"""The co-simulated loop against the same loop written by hand."""

import numpy as np
import pytest

import cosim
from cosim.library.grid.secondary import Integral
from oracles import two_areas
from oracles.two_areas import DANISH, TEXTBOOK, grid_component
from support import scenario

AGC_LINKS = {
    port: {"from": f"grid.{port}", "to": f"agc.{port}", "optional": True}
    for port in ("model", "frequency_hz", "tie_flow_mw", "generation_mw", "valve_mw")
} | {"setpoint": "agc.setpoint_mw -> grid.setpoint_mw"}


def loop(grid, agc=None, levels=None, duration="12 s", area="dk2"):
    components = {
        "disturbance": {"type": "steps", "levels": levels or {"1 s": "600 MW", "6 s": "0.2 GW"}},
        "grid": grid,
    }
    links = {"load": f"disturbance.value -> grid.load_mw[{area}]"}
    if agc:
        components["agc"], links = agc, links | AGC_LINKS
    return scenario(components, links, duration, engine="direct")


def by_hand(gain, errors, columns, grid_ms, agc_ms, delay_ms=0):
    """Frequencies at each grid step. Time runs in milliseconds; a command acts from the first step after it arrives."""
    a, b = two_areas.discrete(DANISH, grid_ms / 1000)
    state = following = np.zeros(7)
    integral, inputs, in_flight, rows = np.zeros(len(errors)), np.zeros(4), [], []
    for now in range(0, 12_001, 10):
        if now % grid_ms == 0:
            state = following
            rows.append(50 * (1 + state[[0, 3]]))
        if now % agc_ms == 0:
            in_flight.append((now + delay_ms, -gain @ np.concatenate([state, integral])))
            integral = integral + agc_ms / 1000 * errors @ state
        if now % grid_ms == 0:
            while in_flight and in_flight[0][0] <= now:
                inputs[columns] = in_flight.pop(0)[1]
            inputs[3] = np.mean([0 if t < 1000 else 600 if t < 6000 else 200 for t in range(now, now + grid_ms)]) / 3000
            following = a @ state + b @ inputs
    return np.array(rows)


def frequencies(description, **overrides):
    return cosim.run(description, set=overrides, out=False).signal("grid.frequency_hz").to_numpy()


@pytest.mark.parametrize(("grid_ms", "agc_ms"), [(100, 100), (100, 1000), (200, 300), (300, 200)])
def test_the_lqr_loop_equals_one_discrete_system(grid_ms, agc_ms):
    errors = two_areas.area_errors(DANISH)
    expected = by_hand(two_areas.lqr_gain(DANISH, agc_ms / 1000, errors, [0, 1]), errors, [0, 1], grid_ms, agc_ms)
    description = loop(grid_component(DANISH, f"{grid_ms} ms"), {"type": "lqr", "step": f"{agc_ms} ms"})
    found = frequencies(description, engine="mosaik")
    assert np.ptp(expected) > 0.1
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-9)


def test_one_area_may_follow_frequency_alone():
    errors = np.array([[29.0, 0, 0, 0, 0, 0, 0]])
    expected = by_hand(two_areas.lqr_gain(DANISH, 1.0, errors, [0]), errors, [0], 100, 1000)
    found = frequencies(loop(grid_component(DANISH), {"type": "lqr", "areas": {"dk1": "frequency"}}))
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize(
    ("agc_ms", "delay_ms"),
    [(100, 0), (100, 50), (100, 100), (1000, 50), (1000, 1500), (50, 70), (100, 730)],
)
def test_a_delayed_command_acts_from_the_first_step_after_it_arrives(agc_ms, delay_ms):
    gain = np.hstack([np.zeros((2, 7)), 0.3 * np.eye(2)])
    expected = by_hand(gain, two_areas.area_errors(DANISH), [0, 1], 100, agc_ms, delay_ms)
    description = loop(grid_component(DANISH), {"type": "integral", "gain": "0.3 /s", "step": f"{agc_ms} ms"})
    found = frequencies(description, **{"links.setpoint.delay": f"{delay_ms} ms"})
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-9)


def test_the_textbook_pair_settles_where_algebra_says():
    description = loop(grid_component(TEXTBOOK, "2 s"), levels={0: "187.5 MW"}, duration="300 s", area="dk1")
    run = cosim.run(description, out=False)
    assert list(run.signal("grid.frequency_hz").iloc[-1]) == pytest.approx([59.7, 59.7], abs=1e-6)
    assert run.signal("grid.tie_flow_mw")["dk1-dk2"].iloc[-1] == pytest.approx(-84.5, abs=1e-3)
    assert list(run.signal("grid.generation_mw").iloc[-1]) == pytest.approx([100, 80], abs=1e-3)


@pytest.mark.parametrize("step", ["2 s", "4 s"])
def test_a_change_between_two_long_steps_gives_the_peak_of_short_ones(step):
    fine, coarse = (
        cosim.run(loop(grid_component(DANISH, each), levels={"5 s": "300 MW"}, duration="20 s"), out=False)
        for each in ("100 ms", step)
    )
    expected_hz = 50 - fine.signal("grid.frequency_hz").min(axis=None)
    assert 50 - coarse.metrics["min_frequency_hz"] == pytest.approx(expected_hz, rel=1e-3)


def test_with_no_disturbance_nothing_moves():
    assert (frequencies(loop(grid_component(DANISH), {"type": "lqr"}, levels={0: 0})) == 50).all()


def test_generation_damping_and_load_balance_the_change_in_stored_energy():
    run = cosim.run(loop(grid_component(DANISH, "10 ms"), {"type": "lqr"}, {0: 600}, "4 s"), out=False)
    deviation = run.signal("grid.frequency_hz").sum(axis=1) - 100
    surplus_mw = run.signal("grid.generation_mw").sum(axis=1) - 4 * 3000 / 50 * deviation - 600
    assert np.trapezoid(surplus_mw, surplus_mw.index) == pytest.approx(
        2 * 20 * 3000 / 50 * deviation.iloc[-1], rel=1e-4
    )


@pytest.mark.parametrize("agc", ["lqr", "integral"])
@pytest.mark.parametrize(
    "pairs", [[], ["ab", "bc"], ["ab", "bc", "ca"], ["ab", "ab"]], ids=["islands", "chain", "ring", "double"]
)
def test_in_any_layout_the_disturbed_area_ends_up_covering_its_own_load(agc, pairs):
    area = grid_component(DANISH)["areas"]["dk1"] | {"damping": 20}  # so that swings between areas die out soon
    areas = {name: area | {"rating": rating} for name, rating in zip("abc", (3000, 1000, 8000), strict=True)}
    ties = [{"between": list(pair), "synchronising": "1 GW/rad"} for pair in pairs]
    grid = {"type": "lfc", "step": 1, "areas": areas, "ties": ties}
    run = cosim.run(loop(grid, {"type": agc}, {0: 100}, "150 s", area="b"), out=False)
    assert list(run.signal("grid.generation_mw").iloc[-1]) == pytest.approx([0, 100, 0], abs=0.05)
    assert list(run.signal("grid.frequency_hz").iloc[-1]) == pytest.approx([50] * 3, abs=1e-4)
    assert not run.warnings


@pytest.mark.parametrize(("bias", "mw_per_hz"), [(None, (4 + 1 / 0.04) * 3000 / 50), (500, 500), (0, 0)])
def test_the_control_error_has_the_bias_that_the_grid_offers_also_if_that_is_zero(bias, mw_per_hz):
    grid = grid_component(DANISH)
    areas = {name: area | {"bias": bias} for name, area in grid["areas"].items()}
    control = Integral.create({"gain": 1}, cosim.Context(step_s=1))
    control.connect({"model": {"areas": areas, "ties": grid["ties"]}})
    inputs = {"frequency_hz": np.array([49.9, 49.9]), "tie_flow_mw": np.array([30.0])}
    control.step(0, inputs)
    assert control.step(1, inputs)["setpoint_mw"] == pytest.approx([0.1 * mw_per_hz - 30, 0.1 * mw_per_hz + 30])


def test_demand_can_be_the_lqrs_input():
    description = loop(grid_component(DANISH, 1), {"type": "lqr", "demand_area": "dk2"}, {0: 600}, "100 s")
    run = cosim.run(description, set={"links.demand": "agc.request_mw -> grid.load_mw[dk2]"}, out=False)
    cut_mw, generated_mw = -run.signal("agc.request_mw").iloc[-1, 0], run.signal("grid.generation_mw")["dk2"].iloc[-1]
    assert cut_mw > 100
    assert cut_mw + generated_mw == pytest.approx(600, abs=0.1)


def test_goals_that_cannot_all_be_met_are_refused():
    with pytest.raises(cosim.InputError, match=r"agc\.areas: .*at most one area"):
        cosim.run(loop(grid_component(DANISH), {"type": "lqr", "areas": {"dk1": "frequency", "dk2": "frequency"}}))


def test_a_frequency_that_runs_away_fails_the_run():
    with pytest.raises(cosim.RunError, match=r"grid failed at t = [\d.]+ s: the frequency of dk\d ran away") as failed:
        cosim.run(loop(grid_component(DANISH), {"type": "integral", "gain": 20}), out=False)
    assert len(failed.value.run.signal("grid.frequency_hz")) > 10


PEAKS = ["min_frequency_hz", "max_frequency_hz", "peak_deviation_hz", "mean_peak_deviation_hz"]


def metrics(description, names, **overrides):
    run = cosim.run(description, set=overrides, out=False)
    return [run.metrics[name] for name in names], run


@pytest.mark.parametrize("duration", ["20 s", "700 s"], ids=["each step kept", "stretches"])
def test_the_peaks_and_the_rms_do_not_depend_on_what_is_recorded(duration):
    description = loop(grid_component(DANISH), levels={"4 s": "600 MW", "12 s": "-200 MW"}, duration=duration)
    found, _ = metrics(description, [*PEAKS, "rms_deviation_hz"], **{"grid.record": {"frequency_hz": "4 s"}})
    every_hz = metrics(description, [])[1].signal("grid.frequency_hz")
    off_hz = (every_hz.dk2 - 50).abs()
    mean_peak_hz = (off_hz.loc[:12].max() + off_hz.loc[12.05:].max()) / 2
    expected = [every_hz.min().min(), every_hz.max().max(), off_hz.max(), mean_peak_hz, np.sqrt((off_hz**2).mean())]
    assert found == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("step_s", [4, 60])
def test_a_long_step_misses_no_peak(step_s):
    def peaks(step):
        levels = {step_s: "600 MW", 3 * step_s: "-200 MW"}
        return metrics(loop(grid_component(DANISH, step), levels=levels, duration=5 * step_s), PEAKS)[0]

    assert peaks(step_s) == pytest.approx(peaks(0.1), abs=1e-9)
