import pytest

import cosim
from cosim.results.metrics import flat_metrics, listed_once
from support import cli, scenario

NONE = "no bare name"
AREA = {"rating": "10 GW", "inertia": 5, "damping": 1, "droop": 0.05, "governor": 0.2, "turbine": 0.5}


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        *((name, 1) for name in ("nadir_hz", "min_voltage_pu", "available_cut_mw", "peak_reduction_percent")),
        *((name, 2) for name in ("max_loading_percent", "time_out_of_band_s", "longest_overload_min", "peak_mwh")),
        *((name, 3) for name in ("consumed_mwh", "charge_shortfall_mwh")),
        *((name, NONE) for name in ("switches", "price_dkk_per_mwh", "margin_cost_gbp", "minutes")),
    ],
)
def test_a_bare_name_is_the_worst_or_the_total_in_any_order(name, expected):
    for order in ("abc", "cba"):
        given = {component: {name: {"a": 1, "b": 2, "c": None}[component]} for component in order}
        flat = flat_metrics(given, built_in=order)
        assert (flat.get(name, NONE), flat[f"a.{name}"], flat[f"b.{name}"]) == (expected, 1, 2)


def test_a_users_metric_counts_only_where_nothing_built_in_has_its_name():
    mine = {"min_voltage_pu": 0.1, "nadir_hz": 49, "used_mwh": 1, "verdict": "mine"}
    given = {"mine": mine, "yours": {"nadir_hz": 48, "used_mwh": 2}, "feeders": {"min_voltage_pu": 0.9}}
    flat = flat_metrics(given, [{"verdict": "the run's"}], built_in=["feeders"])
    bare = {name: value for name, value in flat.items() if "." not in name}
    assert bare == {"verdict": "the run's", "min_voltage_pu": 0.9, "nadir_hz": 48}


def test_a_list_has_each_figure_once():
    flat = flat_metrics({"a": {"max_mw": 1, "steps": 5, "verdict": 1}, "b": {"max_mw": 2}}, [{"verdict": 0}])
    assert set(listed_once(flat)) == {"steps", "max_mw", "a.max_mw", "b.max_mw", "verdict", "a.verdict"}


def test_each_grid_has_the_topics_metrics_and_the_bare_name_is_the_worse_grids():
    def grids(*names):
        components = {name: {"type": "lfc", "areas": {"one": AREA}} for name in names}
        components["load"] = {"type": "steps", "levels": {1: "1000 MW"}}
        links = {"it": "load.value -> hit.load_mw[one]"}
        return cosim.run(scenario(components, links, "60 s", engine="direct"), out=False).metrics

    metrics = grids("calm", "hit")
    verdicts = [metrics[f"{grid}frequency_stability"] for grid in ("hit.", "calm.", "")]
    assert verdicts == ["settles", "not judged", "not judged"]  # nothing disturbs the calm one
    assert metrics == grids("hit", "calm")
    assert metrics["min_frequency_hz"] == metrics["hit.min_frequency_hz"] < metrics["calm.min_frequency_hz"] == 50


def test_the_terminal_lists_a_figure_once():
    printed = cli("run", "gb-2019", "--set", "duration=2 s", "--set", "engine=direct", "--no-report").stdout
    assert printed.count("min_frequency_hz") == 1
