"""What a run of `power_system` reports, and what it says of the things that the model leaves out."""

from pathlib import Path

import numpy as np
import pytest

import cosim
from cosim.library.grid.power_system.report import Incident
from cosim.library.grid.report import Frequency
from cosim.report import format_value
from cosim.report.opening import answer_of, headlines_of
from cosim.report.pages import page_of
from grids import MASS, STEAM, run

BARE = {"kinetic_energy": 100_000}
LOSS = [{"at": 1, "loss": 1000}]
LINKED = {"areas": {"a": MASS, "b": MASS}, "hvdc": {"dc": {"between": ["a", "b"], "capacity": 600, "schedule": 200}}}


def time_to(frequency_hz):
    """Of BARE under LOSS, whose kinetic energy goes at 1,000 MW."""
    return 1 + (1 - (frequency_hz / 50) ** 2) * 100


def rows_of(ran, title):
    items = [item for section in page_of(ran).sections for item in section.items]
    return next(item for item in items if item.title.startswith(title)).rows()


def test_the_figures_are_found_between_the_steps():
    ran = run(BARE | {"shedding": [{"below": 49.4, "load": 2000}]}, LOSS, "6 s", step="2 s")
    shed_s = time_to(49.4)
    assert ran.metrics["min_frequency_hz"] == pytest.approx(49.4, abs=1e-6)
    assert ran.metrics["max_rocof_hz_per_s"] == pytest.approx(0.25 * 50 / 49.4633, rel=1e-4)
    assert (ran.metrics["load_shed_mw"], ran.metrics["first_shedding_s"]) == (2000, pytest.approx(shed_s, abs=1e-5))
    outside_s = [2 * (shed_s - time_to(level_hz)) for level_hz in (49.8, 49.5)]
    np.testing.assert_allclose(ran.table("grid.limits").outside_s, outside_s, atol=1e-4)
    assert ran.metrics["time_outside_limits_s"] == pytest.approx(outside_s[0], abs=1e-4)
    assert list(ran.table("grid.timeline").kind) == ["loss", "shedding"]
    assert list(Frequency(ran).events.level_mw) == [1000]


def test_the_answer_is_not_final_while_the_frequency_still_falls():
    assert answer_of(run(BARE, LOSS, "3 s")).endswith("since the frequency of a is still getting worse at the end.")
    turned = run(BARE | {"shedding": [{"below": 49.4, "load": 1200}]}, LOSS, "8 s")
    assert turned.metrics["frequency_stability"] == "not settled" and "final" not in answer_of(turned)


def test_a_collapse_ends_the_run_as_a_result_with_its_signals():
    ran = run(BARE, LOSS, "60 s", out="run")
    assert (ran.status, ran.metrics["collapse_s"]) == ("complete", pytest.approx(time_to(47), abs=1e-4))
    assert "a collapsed at t = 12.64 s" in ran.ended_early
    assert ran.signal("grid.frequency_hz").a.iloc[-1] == pytest.approx(47, abs=1e-5)
    assert "collapsed" in (ran.path / "report.html").read_text()


def test_an_island_collapses_with_its_last_machine():
    assert "no inertia is left" in run({"units": {"g": STEAM}}, [{"at": 0.25, "trip": "g"}]).ended_early


def test_the_disturbed_area_is_the_one_that_moves_and_nominal_is_not_its_start():
    areas = {"a": MASS | {"initial_frequency": 49.5}, "b": MASS | {"initial_frequency": 49.95}}
    events = [{"at": 1, "area": "a", "loss": 4}, {"at": 1, "area": "b", "loss": 40}]
    ran = run(areas=areas, events=events, duration="150 s", step=1)
    assert (Frequency(ran).area, Frequency(ran).nominal_hz) == ("b", 50)
    assert ran.metrics["peak_deviation_hz"] == pytest.approx(0.05 + 40 / 400, abs=1e-5)


def test_a_ramp_is_one_disturbance_and_a_step_from_outside_during_it_another():
    others = {"step": {"type": "steps", "levels": {0: 0, 5: 50}}}
    events = [{"at": 1.05, "loss": 100, "over": 8}]
    ran = run(events=events, others=others, links={"load": "step.value -> grid.load_mw[a]"})
    assert list(Frequency(ran).events.index) == [1, 5]
    assert Frequency(ran).events.level_mw.iloc[-1] == pytest.approx(150)
    assert rows_of(ran, "Peak deviation")[1][:2] == ["5", "100.6 to 150"]  # 50 + 100 x 4.05 / 8 after its first step


def test_a_step_is_listed_by_its_level_and_a_negative_loss_as_a_gain():
    ran = run(events=[{"at": 1.05, "loss": -100}], duration="3 s")
    assert [row[:2] for row in rows_of(ran, "Peak deviation")] == [["1", "-100"]]
    assert rows_of(ran, "Timeline")[0][3:6] == ["gain", "scheduled", "100"]


def test_a_slower_settling_is_bad_news_beside_a_nadir_that_has_no_twin_in_percent():
    def falling(kinetic_mws):
        area = MASS | {"kinetic_energy": kinetic_mws}
        return Incident(run(area, [{"at": 2, "loss": 40}], "200 s", step=1))

    # The deviation nears 0.1 Hz with a time constant of 2 E / (50 Hz x 400 MW/Hz).
    quick, slow = falling(100_000), falling(200_000)
    assert (quick.settling_s, slow.settling_s) == pytest.approx(np.array([10, 20]) * np.log(0.1 / 0.02), abs=1)
    headlines, _ = Incident.compare({"quick": quick, "slow": slow})
    assert [(one.label, one.tone) for one in headlines] == [("Lowest frequency", "plain"), ("Time to settle", "bad")]
    assert Frequency.compare({"quick": quick.frequency, "slow": slow.frequency})[0] == []
    assert Incident(run(events=LOSS, duration="10 s", step=1)).settling_s == np.inf


@pytest.mark.parametrize(("loss_mw", "limit", "tone"), [(150, "standard", "plain"), (300, "statutory", "bad")])
def test_leaving_an_areas_widest_limit_is_bad_news(loss_mw, limit, tone):
    area = MASS | {"limits": {"standard": 0.2, "statutory": 0.5}}
    ran = run(area, [{"at": 1, "loss": loss_mw}], "30 s", step=1)
    assert (f"Outside the {limit} limit", tone) in [(one.label, one.tone) for one in headlines_of(ran)]


def test_a_long_run_has_a_close_up_of_its_nadir():
    ran = run(MASS | {"units": {"g": STEAM}}, [{"at": 100, "loss": 500}], "300 s", step=1)
    (close_up,) = (plot for title, plot in page_of(ran).plots().items() if title.startswith("Frequency, from 98 to"))
    assert min(close_up.data[0]["y"]) == pytest.approx(ran.signal("grid.frequency_hz").a.min())


def test_a_links_trip_is_a_disturbance_though_its_ends_cancel():
    ran = run(events=[{"at": 1, "trip": "dc"}], duration="150 s", step=1, **LINKED)
    assert ran.metrics["mean_peak_deviation_hz"] == pytest.approx(200 / 400, abs=1e-4)
    assert ran.metrics["frequency_stability"] == "settles"


def test_runs_are_compared_if_their_events_are_equal_whatever_relays_and_governors_do():
    def incident(loss_mw, **changes):
        area = MASS | {"units": {"g": STEAM | {"output": 100, "headroom": 50} | changes.pop("unit", {})}} | changes
        return Incident(run(area, [{"at": 1, "loss": loss_mw}, {"at": 3, "trip": "g"}], "15 s"))

    shedding = incident(600, shedding=[{"below": 49.5, "load": 700}], unit={"droop": None})
    headlines, _ = Incident.compare({"before": shedding, "after": incident(600)})
    assert {("Lowest frequency", "bad"), ("Load shed", "good")} <= {(one.label, one.tone) for one in headlines}
    assert Incident.compare({"before": shedding, "after": incident(500)}) == ([], [])


def test_the_suppliers_add_up_to_the_loss_and_include_a_component_that_answers():
    Path("droop.py").write_text(
        "import cosim\nclass Droop(cosim.Component):\n"
        "    frequency_hz = cosim.Input('Hz')\n    response_mw = cosim.Output('MW')\n"
        "    def step(self, time_s, inputs): return {'response_mw': 300 * (inputs['frequency_hz'] - 50)}\n"
    )
    links = {"f": "grid.frequency_hz[a] -> pool.frequency_hz", "p": "pool.response_mw -> grid.load_mw[a]"}
    area = MASS | {"units": {"g": STEAM}, "reserves": {"r": {"product": "gb-dr", "volume": 100}}}
    ran = run(area, LOSS, "8 s", {"pool": {"type": "droop.py:Droop", "step": 0.1}}, links, initial_frequency=49.95)
    supply_mw = Incident(ran).supply_mw("a")
    assert list(supply_mw) == ["inertia", "load relief", "units", "reserve: r", "pool"]
    np.testing.assert_allclose(supply_mw.sum(axis=1), 1000 * (supply_mw.index > 1.05), atol=1e-6)


def test_a_doubt_about_the_measurements_file_is_a_warning_of_the_run():
    Path("trace.csv").write_text("time_s,frequency_hz\n0,50\n1,50\n9,-9999\n")
    assert "holds -9999" in " ".join(run(duration="5 s", measured="trace.csv").warnings)


def test_the_errors_against_a_measurement_are_given():
    Path("trace.csv").write_text("time_s,frequency_hz\n0,50.03\n1,49.96\n2,\n3,50\n4,50\n9,40\n")
    ran = run(duration="5 s", measured="trace.csv", out="run")
    assert ran.metrics["measured_rms_error_hz"] == pytest.approx(0.025)
    assert ran.metrics["measured_max_error_hz"] == pytest.approx(0.04)


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("time,frequency_hz\n2019-08-09T15:51:00Z,50\n2019-08-09T15:51:01Z,50\n", "has no readings"),
        ("time_s,frequency_hz\n0,60\n1,60\n", "reads 60 Hz"),
    ],
)
def test_a_measurement_of_another_time_or_grid_is_refused(rows, words):
    Path("trace.csv").write_text(rows)
    with pytest.raises(cosim.InputError, match=words):
        run(measured="trace.csv")


WEAK_TIE = {"areas": {"a": MASS, "b": MASS}, "ties": [{"between": ["a", "b"], "synchronising": 300}]}
SHORT_FFR = {"r": {"product": "nordic-ffr", "volume": 10, "endurance": 1}}
SETPOINT = {"others": {"s": {"type": "steps", "levels": {0: 5}}}, "links": {"s": "s.value -> grid.setpoint_mw[a]"}}


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"area": {"units": {"g": STEAM, "h": STEAM}}}, "turn as one mass"),
        ({"area": MASS | {"demand": 5000}}, "Voltage is not modelled"),
        ({"area": MASS | {"units": {"g": STEAM | {"model": "hydro", "output": 100}}}}, "water column is linear"),
        ({"area": MASS | {"shedding": [{"below": 49.5, "load": 2200}]}}, "load relief that was shed is unknown"),
        ({"area": MASS | {"reserves": SHORT_FFR}}, "is not rearmed"),
        ({"area": BARE}, "generators may disconnect"),
        ({"events": [*LOSS, {"rocof": 1, "loss": 5}]}, "see the mean of the whole area"),
        ({"events": [*LOSS, {"at": 99, "loss": 5}]}, "ends before the event at 99 s"),
        ({"events": [LOSS[0] | {"area": "a"}]} | WEAK_TIE, "might lose synchronism"),
        ({}, "still falling"),
        (SETPOINT, "no unit that follows"),
    ],
)
def test_a_run_says_what_is_left_out_where_it_matters(given, words):
    summary = run(**{"events": LOSS, "duration": "12 s", "step": 1} | given).summary
    assert words in " ".join(summary["warnings"] + summary["notices"])


def test_a_run_that_meets_none_of_these_says_nothing():
    summary = run(MASS | {"demand": 20_000, "units": {"g": STEAM}}, LOSS, "40 s").summary
    assert summary["warnings"] + summary["notices"] == []


def test_each_disturbances_peak_is_found_between_the_steps():
    def peaks_hz(step):
        events = [{"at": 10, "loss": 500}, {"at": 30, "loss": -800}]
        return list(Frequency(run(MASS | {"units": {"g": STEAM}}, events, "50 s", step=step)).events.peak_hz)

    assert peaks_hz(10) == pytest.approx(peaks_hz(0.1), abs=1e-9)


def test_the_nadir_and_rocof_are_those_of_the_worst_area_though_another_is_disturbed():
    areas = {"a": MASS | {"units": {"g": STEAM}}, "b": {"kinetic_energy": 10_000}}
    ties = [{"between": ["a", "b"], "synchronising": 500}]
    ran = run(areas=areas, ties=ties, events=[{"at": 1, "area": "a", "loss": 1000}], duration="6 s")
    lowest_hz, (nadir, rocof, *_) = ran.signal("grid.frequency_hz").min(), Incident(ran).headlines()
    assert lowest_hz.b < lowest_hz.a - 0.02
    assert float(nadir.value.split()[0]) == pytest.approx(lowest_hz.b, abs=0.003)
    assert nadir.note.startswith("in b") and rocof.note.startswith("in b")


@pytest.mark.parametrize(
    ("value", "text"), [(48.998, "48.998"), (49.9497, "49.9497"), (0.94997, "0.94997"), (49.0, "49"), (49.123, "49.12")]
)
def test_rounding_does_not_land_on_a_limit(value, text):
    assert format_value(value) == text
