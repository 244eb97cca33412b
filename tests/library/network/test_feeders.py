import tracemalloc

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import cosim
from example_networks import chain, named, runpp, saved
from feeder_bench import EXACT, PAPER, Bench
from support import ROOT, cli, scenario

DK2_DAY = PAPER["day_shape"]
FAR_BRANCHES_MW = 0.5 * np.array([1.075, 0.92])


def first_far_branch(price):
    prices = np.zeros((10, 3))
    prices[0, 0] = price
    return prices


def test_as4_has_158_feeders_with_loads_of_their_own_and_a_tenth_take_the_papers_share():
    bench = Bench(**PAPER)
    assert len(set(bench.rest["head_mw"])) == 158
    expected_mw = np.where(np.arange(158) < 16, 0.1 * 1000 / 158, 0)
    np.testing.assert_allclose(bench.served_mw(bench.step(disturbance_mw=1000.0)), expected_mw, atol=1e-7)
    assert bench.messages == []


def test_loads_follow_the_seed_and_not_the_rule_of_priority():
    assert np.array_equal(Bench(**PAPER).rest["head_mw"], Bench(**PAPER | {"priority": "tso"}).rest["head_mw"])
    assert not np.array_equal(Bench(**PAPER).rest["head_mw"], Bench(seed=1, **PAPER).rest["head_mw"])


def test_the_day_shape_of_as4_is_that_of_the_bundled_consumers():
    base_mw = pd.read_csv(ROOT / "scenarios/data/dk2_typical_day.csv", comment="#").groupby("hour").base_mw.sum()
    np.testing.assert_allclose(DK2_DAY, base_mw / base_mw.max(), atol=1e-4)


def test_loads_follow_the_local_hour_or_the_wired_area_load_and_nothing_goes_to_the_grid():
    bench = Bench("2023-01-17T04:59:59+01:00", **PAPER | {"copies": 1, "spread": 0})
    steps = [bench.step(), bench.step(), bench.step(base_load_mw=1500.0), bench.step(base_load_mw=0.0)]
    served_mw = [step["total_head_mw"] - step["total_loss_mw"] for step in steps]
    np.testing.assert_allclose(served_mw, 0.5 * 3.715 * np.array([DK2_DAY[4], DK2_DAY[5], 0.5, 0]), atol=1e-7)
    assert [step["exchange_mw"] for step in steps] == [0, 0, 0, 0]


def test_feeders_that_are_the_whole_area_draw_its_wired_load_and_all_of_its_changes():
    bench = Bench(copies=2)
    outputs = bench.step(base_load_mw=3.0, extra_load_mw=0.2, response_mw=-0.1, disturbance_mw=0.4)
    np.testing.assert_allclose(outputs["head_mw"] - outputs["loss_mw"], 3.5 / 2, atol=1e-7)


def test_the_exchange_is_exactly_zero_again_once_nothing_happens():
    bench = Bench(**PAPER)
    assert bench.step(0.7, disturbance_mw=900.0, response_mw=100.0)["exchange_mw"] != 0
    assert bench.step(0.1)["exchange_mw"] == bench.rest["exchange_mw"] == 0


def test_what_the_grid_has_counted_is_shared_pro_rata_and_only_its_losses_go_back():
    bench = Bench(**EXACT)
    outputs = bench.step(response_mw=-300.0, extra_load_mw=60.0)
    np.testing.assert_allclose(bench.served_mw(outputs), -240 / 3000 * 0.5 * 3.715, atol=1e-7)
    outputs = bench.step(response_mw=-300.0, extra_load_mw=60.0, disturbance_mw=800.0)
    assert outputs["exchange_mw"] == pytest.approx(bench.added_loss_mw(outputs), abs=1e-7)


def test_a_disturbed_and_priced_feeder_equals_runpp_on_loads_worked_out_by_hand():
    outputs = Bench(**EXACT).step(first_far_branch(0.6), disturbance_mw=1000.0, response_mw=-150.0)
    net = named("case33bw")
    factor = 0.5 * (1 - 150 / 3000 - 0.15 * net.load.bus.between(6, 17)) + 100 / 158 / 3.715
    solved = runpp(net, factor * net.load.p_mw, factor * net.load.q_mvar)
    vm_pu = solved.res_bus.vm_pu
    np.testing.assert_allclose(outputs["voltage_pu"][0], vm_pu, atol=1e-7)
    assert outputs["buses_in_violation"] == (vm_pu < 0.95).sum() > 0
    for which in ("min", "mean", "max"):
        assert outputs[f"cluster_{which}_voltage_pu"][0, 1] == pytest.approx(vm_pu[25:].agg(which), abs=1e-7)
    assert outputs["loss_mw"][0] == pytest.approx(solved.res_line.pl_mw.sum(), abs=1e-7)


@pytest.mark.parametrize(
    ("priority", "frequency_hz", "tso_first"),
    [("dso", 49.0, False), ("tso", 50.0, True), ("frequency", 50.09, False), ("frequency", 50.11, True)],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_in_a_conflict_consumers_follow_the_operator_with_priority(priority, frequency_hz, tso_first, sign):
    bench = Bench(**EXACT | {"priority": priority})
    outputs = bench.step(first_far_branch(sign), response_mw=sign * 300.0, frequency_hz=frequency_hz)
    dso_mw, withheld_mw = (0, 0) if tso_first else -sign * FAR_BRANCHES_MW[0] * np.array([0.6, 0.1])
    assert outputs["conflicts"] == 1
    assert (outputs["dso_response_mw"], outputs["tso_withheld_mw"]) == pytest.approx((dso_mw, withheld_mw))
    assert bench.served_mw(outputs)[0] == pytest.approx(sign * 0.1 * 0.5 * 3.715 + dso_mw + withheld_mw, abs=1e-7)
    assert outputs["exchange_mw"] == pytest.approx(dso_mw + withheld_mw + bench.added_loss_mw(outputs), abs=1e-7)


def test_a_conflict_counts_once_however_long_it_lasts_and_agreement_is_none():
    bench = Bench(**EXACT)
    for response_mw in (100.0, 200.0, 100.0, -100.0, 0.0, 100.0):
        bench.step(first_far_branch(1), response_mw=response_mw)
    assert bench.step(first_far_branch(0.15), response_mw=100.0)["conflicts"] == 0
    metrics = bench.component.metrics()
    assert (metrics["conflicts"], metrics["time_in_conflict_s"]) == (2, 4)


def test_time_out_of_band_is_summed_and_the_longest_stay_is_kept():
    bench = Bench(**EXACT)
    for disturbance_mw in (1500, 1500, 0, 1500, 1500, 1500, 0, 0, 1500):
        outputs = bench.step(disturbance_mw=disturbance_mw)
    metrics = bench.component.metrics()
    assert (metrics["time_out_of_band_s"], metrics["longest_return_to_band_s"]) == (6, 3)
    assert metrics["feeders_out_of_band_at_end"] == 1
    assert metrics["min_voltage_pu"] == outputs["min_voltage_pu"][0]


def test_a_price_may_be_one_number_or_one_for_each_feeder():
    bench = Bench(**EXACT)
    assert bench.step(1.0)["dso_response_mw"] == pytest.approx(-0.6 * 10 * 0.5 * 3.715)
    assert bench.step(np.arange(10) == 3)["dso_response_mw"] == pytest.approx(-0.6 * 0.5 * 3.715)
    with pytest.raises(cosim.CosimError, match=r"one for each cluster \(10, 3\)"):
        bench.step(np.ones(3))


def test_only_the_buses_of_given_clusters_answer_the_price():
    bench = Bench(**EXACT, clusters=[["6..17"], [25, "26-32"]])
    np.testing.assert_allclose(bench.served_mw(bench.step(1.0)), -0.6 * FAR_BRANCHES_MW.sum(), atol=1e-7)


def test_several_networks_each_equal_their_own_runpp():
    small = chain([0.2, 0.3])
    pp.create_gen(small, 1, 0.1, vm_pu=0.995)
    networks = {"town": {"network": "case33bw", "copies": 2}, "farm": {"network": saved(small, "f.json"), "loading": 1}}
    bench = Bench(networks=networks, loading=0.5, area_peak="3 GW")
    outputs, town = bench.step(response_mw=300.0), named("case33bw")
    assert bench.component.ports["min_voltage_pu"].labels == (("town-0", "town-1", "farm-0"),)
    expected = runpp(town, 0.55 * town.load.p_mw, 0.55 * town.load.q_mvar).res_bus.vm_pu
    np.testing.assert_allclose(outputs["voltage_pu"][1], expected, atol=1e-7)
    expected = [*runpp(small, [0.22, 0.33], 0.0).res_bus.vm_pu, *[np.nan] * 30]
    np.testing.assert_allclose(outputs["voltage_pu"][2], expected, atol=1e-7)
    assert outputs["cluster_min_voltage_pu"][2, 1:].tolist() == [1, 1]
    level, held = bench.messages[-1]
    assert level == "notice" and held.startswith("farm") and "for 1 of its generators" in held
    assert bench.step()["exchange_mw"] == 0


@pytest.mark.parametrize(
    ("params", "words"),
    [
        ({}, "out of band at the start"),
        ({"area_peak": "1 MW"}, "more than the whole"),
    ],
)
def test_a_start_that_may_mislead_is_pointed_out(params, words):
    assert any(words in text for _, text in Bench(**params).messages)


def test_a_day_at_one_second_records_two_signals_for_each_feeder():
    ports = Bench(duration_s=86_400, **PAPER).component.ports
    large = [name for name, port in ports.items() if getattr(port, "record", False) and np.prod(port.shape) > 3]
    assert large == ["min_voltage_pu", "converged"]


def test_stepping_takes_no_more_memory_as_time_passes():
    bench, held = Bench(**PAPER), []
    tracemalloc.start()
    try:
        for _ in range(2):
            for step in range(100):
                bench.step(disturbance_mw=10.0 * step)
            held.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert held[1] - held[0] < 100 * 158 * 8 / 4  # far less than one value for each feeder and step


def test_a_feeder_that_fails_is_nan_with_a_warning_spares_the_grid_and_recovers():
    overrides = {"duration": "8 s", "feeders.copies": 10, "links.feeder_disturbance.scale": 1000}
    overrides["disturbance.levels"] = {"2 s": "50 MW", "5 s": "0 MW"}
    run = cosim.run("as4-generators", set=overrides, out=False)
    voltage_pu, converged = run.signal("feeders.min_voltage_pu"), run.signal("feeders.converged")
    assert converged["0"].tolist() == [1, 1, 0, 0, 0, 1, 1, 1]
    assert voltage_pu.isna().equals(converged == 0)
    assert (voltage_pu.ffill().nunique() == 1).all()
    assert not run.signal("feeders.exchange_mw").to_numpy().any()
    assert run.metrics["failed_power_flows"] == run.metrics["time_out_of_band_s"] == 3
    (warning,) = run.warnings
    assert "no power flow solution at t = 2 s for feeder 0" in warning


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("network: case33", 'Did you mean "case33bw"'),
        ("network: missing.json", "no file"),
        ("copies: 0", "greater than or equal to 1"),
        ("copies: 1000000000", "200000"),
        ("loading: 9", "no solution at the start"),
        ("clusters: [[6..17], [17, 18]]", "bus 17 is in an earlier cluster"),
        ("clusters: [[6..33]]", "no bus 33"),
        ("clusters: [6, 7]", "a list of buses for each cluster"),
        ("clusters: 9", "has only 4"),
        ("priority: dos", 'Did you mean "dso"'),
        ("response: {dead_band: 2}", "below `saturation`"),
        ("clusters: 2\n    networks: {a: {network: case33bw}}", "no effect beside"),
        (f"networks: {{{', '.join(f'{n}: {{network: case33bw, copies: 200000}}' for n in 'abcd')}}}", "over the limit"),
    ],
)
def test_bad_parameters_are_refused_with_file_line_and_key(tmp_path, line, words):
    (tmp_path / "s.yaml").write_text(
        f"format: 1\nduration: 1 s\ncomponents:\n  feeders:\n    type: feeders\n    {line}\n"
    )
    result = cli("check", "s.yaml")
    assert result.returncode == 2
    assert f"s.yaml:6: feeders.{line.split(':')[0]}" in result.stderr
    assert words in result.stderr


def test_priority_by_frequency_needs_the_frequency():
    with pytest.raises(cosim.InputError, match='"frequency_hz" is not wired'):
        cosim.run(scenario({"feeders": {"type": "feeders", "priority": "frequency"}}))


def test_the_peak_price_is_each_clusters_furthest_from_zero_and_the_totals_leave_out_a_failed_feeder():
    bench = Bench(copies=3, connections={"b": {"buses": [17], "copies": [2]}})
    outputs = bench.step(np.array([[0.3, -0.9, 0], [-0.5, 0.4, 0], [0.1, 0.2, 0]]), b_drawn_mw=500.0)
    assert outputs["peak_price_dkk_per_kwh"].tolist() == [-0.5, -0.9, 0]
    assert [outputs["total_loss_mw"], outputs["total_head_mw"]] == pytest.approx([2 * 0.20268, 2 * 3.91768], abs=2e-5)
