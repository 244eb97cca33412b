"""A user's component in the report."""

import html
import shutil
from pathlib import Path

import pandas as pd
import pytest

import cosim
from cosim.report import Headline, Table
from support import ROOT, cli, scenario


def text_of(run):
    return html.unescape((run.path / "report.html").read_text("utf-8").partition("<footer>")[0])


class Counter(cosim.Component):
    count = cosim.Output("1")

    def step(self, time_s, inputs):
        return {"count": time_s}

    def metrics(self):
        return {"last_count": 2}

    def tables(self):
        return {"log": pd.DataFrame({"event": [f"row {row}." for row in range(150)]})}


def test_the_battery_example_has_its_own_section_which_is_written_again_without_its_code():
    shutil.copytree(ROOT / "examples/battery", "mine")
    run = cosim.run("mine/scenario.yaml", set={"duration": 20, "battery.process": True, "engine": "direct"}, out="run")
    least_mwh = 5 + run.signal("battery.charging_mw").iloc[:-1, 0].cumsum().min() * 0.1 / 3600
    first = text_of(run)
    assert all(text in first for text in ("<h2>battery</h2>", "Stored energy", "no losses", f"{least_mwh:.2f} MWh"))
    Path("mine/battery.py").write_text("raise SystemExit('this must not run')")
    (run.path / "report.html").unlink()
    assert cli("report", "run").returncode == 0
    assert text_of(run) == first


def test_with_no_items_its_outputs_metrics_and_tables_appear_under_its_name():
    run = cosim.run(scenario({"mine": {"type": Counter}}, duration=3))
    section = text_of(run).partition("<h2>mine</h2>")[2].partition("</section>")[0]
    assert all(text in section for text in ("mine.count", "last_count", "the first 100 of 150 rows", "row 99."))
    assert "row 100." not in section


def test_a_stored_table_keeps_its_numbers_text_and_formats():
    class Tabled(Counter):
        def report_items(self, results):
            frame = pd.DataFrame({"what": ["<b>a</b>", None], "MW": [results.metrics["last_count"], float("nan")]})
            yield Table("Mine", frame, {"MW": ".3f"})

    page = cosim.run(scenario({"mine": {"type": Tabled}})).path.joinpath("report.html").read_text("utf-8")
    assert all(text in page for text in (">2.000<", "&lt;b&gt;a&lt;/b&gt;", ">–<"))


@pytest.mark.parametrize(("items", "cause"), [(lambda: 1 / 0, "ZeroDivisionError"), (lambda: [3], "got int")])
def test_a_slip_in_the_items_is_a_warning_and_costs_no_result(items, cause):
    class Slipping(Counter):
        def report_items(self, results):
            return items()

    run = cosim.run(scenario({"mine": {"type": Slipping}}))
    assert (run.status, run.metrics["last_count"]) == ("complete", 2)
    assert cause in run.warnings[0]
    assert "mine.count" in text_of(run)


def test_its_headline_is_printed_and_damaged_items_are_named():
    class Proud(Counter):
        def report_items(self, results):
            return Headline("Counted", "far")

    run = cosim.run(scenario({"mine": {"type": Proud}}), out="run")
    assert "Counted" in text_of(run)
    (run.path / "tables/mine.report.json").write_text('[{"kind": "drawing", "svg": "<script>"}]')
    assert cli("report", "run").returncode == 0
    assert "is damaged" in text_of(run)
