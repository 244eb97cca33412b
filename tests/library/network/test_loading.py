import numpy as np
import pytest

import cosim
from cosim.library.network.limits_report import Limits
from cosim.library.network.loading_report import Loading
from example_networks import chain, named, runpp, saved, substation
from feeder_bench import Bench
from support import scenario


def run_of(net, out=False, **params):
    feeders = {
        "type": "feeders",
        "network": net if isinstance(net, str) else saved(net),
        "area_peak": "3 GW",
        **params,
    }
    components = {"more": {"type": "steps", "levels": {"0 s": 0, "2 s": "1500 MW", "5 s": 0}}, "feeders": feeders}
    return cosim.run(
        scenario(components, {"more": "more.value -> feeders.extra_load_mw"}, "8 s", engine="direct"), out=out
    )


def test_an_overload_is_measured_warned_of_headlined_and_drawn():
    net = substation(0.3)
    run, solved = run_of(net, "run", min_voltage=0.9), runpp(net, 0.45, 0.09)
    expected = {"max_line": solved.res_line.loading_percent[0], "max_transformer": solved.res_trafo.loading_percent[0]}
    for name, percent in (expected | {"max": expected["max_transformer"]}).items():
        assert run.metrics[f"{name}_loading_percent"] == pytest.approx(percent, rel=1e-6)
    assert run.metrics["time_overloaded_s"] == 3
    (warning,), (headline,), (section,) = run.warnings, Loading(run).headlines(), Loading(run).sections()
    assert f"trafo-0 reaches {expected['max_transformer']:.1f} %" in warning
    assert (headline.label, headline.tone) == ("Overload", "bad")
    drawing = section.items[1]
    assert drawing.title.endswith("at t = 2 s")
    assert Limits(run).answer() == [
        f"The network exceeds its limits: it is overloaded for 3 s, with trafo-0 at up to {headline.value}."
    ]
    assert [trace["text"][1][:7] for trace in drawing.data if trace["name"] == "over 100 %"] == ["trafo-0"]


def test_a_comparison_headlines_the_highest_loading_beside_the_references():
    runs = {name: Loading(run_of(substation(mw), min_voltage=0.9)) for name, mw in (("heavy", 0.3), ("light", 0.1))}
    heavy, light = (runpp(substation(mw), 1.5 * mw, 0.3 * mw).res_trafo.loading_percent[0] for mw in (0.3, 0.1))
    (headline,) = Loading.compare(runs)[0]
    assert (headline.label, headline.value) == ("light: Highest loading", f"{light:.1f} %")
    assert f"against {heavy:.1f} % with heavy" in headline.note


def test_the_limit_is_the_users():
    run = run_of(substation(0.3), max_loading="130 %", min_voltage=0.9)
    assert (run.metrics["time_overloaded_s"], run.warnings) == (0, [])


def test_a_network_with_no_ratings_is_reported_as_not_checked():
    run = run_of("case33bw", loading=0.3)
    assert (run.metrics["max_loading_percent"], run.metrics["branches_not_checked"]) == (None, 32)
    assert Loading(run).headlines()[0].value == "not checked"


def test_lines_with_no_rating_are_named():
    net = chain([0.1] * 4)
    net.line.loc[1:, "max_i_ka"] = [np.nan, 0.0, 99999.0]
    run = run_of(net)
    assert any(
        notice.endswith("not checked for overload: line-1, line-2, line-3.") for notice in run.summary["notices"]
    )
    assert run.table("feeders.branches").max_loading_percent.isna().tolist() == [False, True, True, True]


def test_networks_of_different_sizes_keep_their_own_loadings():
    nets = {"a": chain([0.1] * 3), "c": substation()}
    networks = {name: {"network": saved(nets[name]) if name in nets else "case33bw"} for name in "abc"}
    bench = Bench(networks=networks)
    outputs = bench.step()
    expected = [runpp(nets["a"]).res_line.loading_percent[0], np.nan, runpp(nets["c"]).res_trafo.loading_percent[0]]
    np.testing.assert_allclose(outputs["max_loading_percent"], expected, rtol=1e-6)
    branches = bench.component.tables()["branches"]
    np.testing.assert_allclose(branches.groupby("network").max_loading_percent.max(), expected, rtol=1e-6)


def test_the_drawing_gives_each_bus_its_own_place_and_leaves_open_lines_out():
    net = named("create_cigre_network_mv")
    drawn = Bench(network=saved(net)).component.tables()["worst_moment"]
    buses, opened = drawn[drawn.to_x.isna()], net.switch.element[~net.switch.closed]
    assert len(buses[["x", "y"]].drop_duplicates()) == len(net.bus)
    closed = {f"line-{index}" for index in net.line.index.difference(opened)} | {"trafo-0", "trafo-1"}
    assert set(drawn.element[drawn.to_x.notna()]) == closed
