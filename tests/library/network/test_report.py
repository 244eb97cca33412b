import pandapower
import pytest

import cosim
from cosim.library.network.report import Voltage
from cosim.report.opening import answer_of, headlines_of
from feeder_bench import PAPER
from support import scenario


def voltage_loop(controlled, **feeders):
    components = {"disturbance": {"type": "steps", "levels": {2: 1400}}}
    components["feeders"] = {"type": "feeders", **PAPER, "copies": 10, **feeders}
    links = {"disturbance": "disturbance.value -> feeders.disturbance_mw"}
    if controlled:
        components["dso"] = {"type": "pi_voltage_price", "at": "feeders"}
    return scenario(components, links, "40 s", start="2023-01-17T17:00+01:00")


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return cosim.run(voltage_loop(True), baseline=voltage_loop(False), out=tmp_path_factory.mktemp("voltage") / "run")


def by_title(sections):
    return {item.title: item for section in sections for item in section.items}


def test_the_report_plots_voltage_against_its_limit_beside_the_baseline(run):
    items = by_title(Voltage(run).sections())
    before, disturbed, others = items["Lowest voltage"].data
    signal = run.signal("feeders.min_voltage_pu")
    assert disturbed["y"] == pytest.approx(signal["0"].tolist())
    assert others["y"] == pytest.approx(signal.iloc[:, 1:].min(axis=1).tolist())
    assert before["y"][-1] < items["Lowest voltage"].layout["shapes"][0]["y0"] == 0.95
    assert {"Buses in violation", "DSO price, the largest over the feeders", "Networks"} <= set(items)
    assert run.warnings == []
    assert "results are left out" not in (run.path / "report.html").read_text(encoding="utf-8")


def test_headlines_hold_the_time_out_of_band_against_the_baselines(run):
    out_of_band, back = Voltage(run).headlines()
    seconds = (run.signal("feeders.min_voltage_pu")["0"] < 0.95).sum()
    assert (out_of_band.value, out_of_band.tone, back.value) == (f"{seconds} s", "good", f"{seconds} s")
    assert "against 38 s" in out_of_band.note
    answer = answer_of(run)
    assert answer.startswith("With the DSO's price, the network exceeds its limits: the voltage is out of band for ")
    assert f"for {seconds} s, down to 0.9" in answer and "with scenario it is out of band for 38 s." in answer


def test_a_comparison_says_when_feeders_never_come_back(run):
    headlines, sections = Voltage.compare({"priced": Voltage(run), "unpriced": Voltage(run.baseline)})
    assert [(line.value, line.tone) for line in headlines] == [("38 s", "bad"), ("1 feeder", "bad")]
    assert all(line.label.startswith("unpriced: ") for line in headlines)
    assert [trace["name"] for trace in by_title(sections)["Buses in violation"].data] == ["priced", "unpriced"]


def test_runs_with_different_feeders_are_not_held_against_each_other(run):
    other = cosim.run(voltage_loop(False, loading=0.3), out=False)
    (out_of_band,), (section,) = Voltage.compare({"as is": Voltage(run), "lighter": Voltage(other)})
    assert (out_of_band.value, out_of_band.tone) == ("0 s", "plain")
    assert "different feeders" in section.text


def test_a_second_component_gets_its_own_section_and_an_unrecorded_signal_is_left_out():
    two = voltage_loop(False, record={"min_voltage_pu": False})
    two["components"]["north"] = {"type": "feeders", "copies": 2, "loading": 0.5}
    topic = Voltage(cosim.run(two, out=False))
    sections, compared = topic.sections(), Voltage.compare({"one": topic, "other": topic})[1]
    assert [section.title for section in compared] == ["Voltage in feeders", "Voltage in north"]
    assert [section.title for section in sections] == ["Voltage in feeders", "Voltage in north"]
    assert ["Lowest voltage" in by_title([section]) for section in sections] == [False, True]


def test_a_feeder_with_no_solution_is_the_headline_and_never_back_in_band():
    run = cosim.run(voltage_loop(False), set={"disturbance.levels": {2: 1e5, 8: 0}}, out=False)
    assert [(line.label, line.value, line.tone) for line in Voltage(run).headlines()] == [
        ("Voltage out of band", "6 s", "bad"),
        ("No power flow solution", "6 s", "bad"),
    ]


def test_the_worst_moment_is_not_picked_by_the_sources_voltage():
    net = cosim.read_network("case33bw")
    net.ext_grid["vm_pu"] = 1.05
    pandapower.to_json(net, "high.json")
    run = cosim.run(voltage_loop(False, network="high.json"), set={"disturbance.levels": {5: 900, 8: 0}}, out=False)
    worst = run.table("feeders.worst_profile")
    assert (worst.time_s[0], worst.voltage_pu.min()) == (5, run.metrics["min_voltage_pu"])


def test_feeders_that_nothing_disturbs_have_one_headline_no_empty_plot_and_their_worst_moment_by_the_clock():
    quiet = scenario({"feeders": {"type": "feeders", **PAPER, "copies": 10, "step": "1 h"}}, {}, "2 h")
    topic = Voltage(cosim.run(quiet, set={"start": "2023-01-17T03:00+01:00"}, out=False))
    items, lowest_pu = by_title(topic.sections()), topic.run.metrics["min_voltage_pu"]
    assert [(line.label, line.value) for line in topic.headlines()] == [("Lowest voltage", f"{lowest_pu:.3f} pu")]
    assert [trace["name"] for trace in items["Lowest voltage"].data] == ["all feeders"]
    assert "Disturbed" not in items["Networks"].frame
    assert "Buses in violation" not in items
    assert any(title.startswith("The worst moment") and title[-6:] in (" 03:00", " 04:00", " 05:00") for title in items)


@pytest.mark.parametrize(
    ("params", "said"),
    [
        ({}, []),
        ({"loading": 0.8}, [("80 %", "of the network's saved loads")]),
        (
            {"copies": 3, "spread": 0.1, "day_shape": [0.5] * 24},
            [("3", "3 copies of case33bw, each load spread by up to 10 %, scaled by a day shape")],
        ),
        (
            {"networks": {"a": {"network": "case33bw", "copies": 2}, "b": {"network": "case33bw", "loading": 0.5}}},
            [("3", "2 copies of a, loads of b at 50 % of those saved")],
        ),
    ],
)
def test_the_reports_top_states_copies_and_scaling_but_nothing_of_a_network_as_saved(params, said):
    run = cosim.run(scenario({"town": {"type": "feeders", **params}}, engine="direct"), out=False)
    labels = "Background load in town", "Feeders simulated in town"
    assert [(line.value, line.note) for line in headlines_of(run) if line.label in labels] == said


def test_a_thinned_record_that_misses_the_worst_moment_says_so(run):
    thinned = voltage_loop(False, record={"min_voltage_pu": 10})
    brief = cosim.run(thinned, set={"disturbance.levels": {2: 1400, 5: 0}}, out=False)
    assert ["misses the worst" in Voltage(each).sections()[0].text for each in (run, brief)] == [False, True]
