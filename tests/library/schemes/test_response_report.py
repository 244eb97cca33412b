from pathlib import Path

import numpy as np
import pytest

import cosim
import support
from cosim.library.schemes.response_report import DemandResponse
from pools import plan, price_loop, write_one_category


def run_requests(levels, out, report=False, **settings):
    """The pool can cut 60 MW, and add nothing."""
    scenario = price_loop(
        levels,
        write_one_category(),
        duration="3 s",
        tso_price={"type": "inverse_price"},
        tso_plan={"type": "day_plan", "prices": plan(h16=-0.6).tolist(), "most_move": 0},
    )
    return cosim.run(scenario | {"engine": "direct"}, set=settings, out=out, report=report)


def test_errors_are_relative_rms_against_the_request_and_against_its_reachable_part():
    run = run_requests({0: -100, 1: -5, 2: -30}, "run", report=True)
    assert run.metrics["response_error_percent"] == pytest.approx(100 * np.hypot(40, 5) / np.linalg.norm([100, 5, 30]))
    assert run.metrics["reachable_error_percent"] == pytest.approx(100 * 5 / np.linalg.norm([60, 5, 30]))
    assert (run.metrics["peak_cut_mw"], run.metrics["peak_rise_mw"]) == pytest.approx((60, 0))
    assert run.metrics["peak_tso_price_dkk_per_kwh"] == pytest.approx(0.6)
    page = Path("run/report.html").read_text()
    assert all(text in page for text in ("Requested and delivered response", "39 % off the request", "Hour by hour"))
    assert [text for text in run.warnings if "no price can raise" not in text] == []
    assert "results are left out" not in page


def test_a_slower_request_is_held_between_its_steps():
    run = run_requests({0: -40, 2: -30}, "run", **{"request.step": "2 s", "consumers.step": "100 ms"})
    assert run.metrics["response_error_percent"] == pytest.approx(0, abs=1e-9)


def test_with_no_request_there_is_no_error_figure():
    run = run_requests({0: 0}, "run", report=True)
    assert run.metrics["response_error_percent"] is None
    assert [text for text in run.warnings if "no price can raise" not in text] == []
    assert "off the request" not in Path("run/report.html").read_text()


def test_a_run_of_hours_plots_the_energy_that_is_shifted_in_each():
    steps = {f"{name}.step": "30 min" for name in ("request", "tso_price", "consumers")}
    run = run_requests({0: -40, 1800: 0}, False, duration="3 h", **steps)
    chosen, _, debt = run.figure("Energy in each hour").data
    assert [moment[-5:] for moment in chosen.x] == ["15:00", "16:00", "17:00", "18:00"]
    assert (chosen.y[0], debt.y[0]) == pytest.approx((-20, -20))


def test_a_comparison_has_each_runs_errors():
    run_requests({0: -40}, "exact")
    run_requests({0: -120}, "short")
    assert support.cli("compare", "exact", "short", "--out", "both.html").returncode == 0
    page = Path("both.html").read_text()
    assert "Delivered against requested" in page
    assert ">50.0<" in page
    assert "results are left out" not in page


def test_a_controller_that_hears_no_request_has_no_tracking_error():
    short = {"duration": 3, "feeders": None, "dso_price": None, "tso_price.type": "pi_price", "engine": "direct"}
    run = cosim.run("as4", set=short)
    assert run.metrics["peak_cut_mw"] > 0
    assert "response_error_percent" not in run.metrics
    assert "tracking error" not in (run.path / "report.html").read_text("utf-8")


def test_pools_that_share_a_price_draw_it_once_and_name_no_request_that_they_lack():
    components = {
        "price": {"type": "random_walk", "step": "5 min", "mean": "0 DKK/kWh", "deviation": "0.5 DKK/kWh"},
        "early": {"type": "ev_chargers", "step": "5 min", "count": 2},
        "late": {"type": "ev_chargers", "step": "5 min", "count": 2},
    }
    links = {name: f"price.value -> {name}.price_dkk_per_kwh" for name in ("early", "late")}
    run = cosim.run({"format": 1, "duration": "1 h", "engine": "direct", "components": components, "links": links})
    (section,) = DemandResponse(run).sections()
    assert [item.title for item in section.items] == ["Price now", "Delivered response"]
    assert [line["name"] for line in section.items[1].data] == ["Electric cars (early)", "Electric cars (late)"]


def test_the_terminal_says_which_warnings_are_the_baselines(capsys):
    scenario = price_loop({0: -40}, write_one_category(), duration="3 s", tso_price={"type": "inverse_price"})
    run = cosim.run(scenario, set={"start": "23:00"}, baseline=scenario, out=False)
    printed = capsys.readouterr().err.splitlines()
    warning = run.baseline.warnings[0]
    assert printed.count(f"warning: {warning}") == 1
    assert "warning: " + warning.replace(", ", " of the baseline scenario, ", 1) in printed
