"""A component ends the run early, as a result."""

import inspect

import pytest

import cosim
from cosim.report import Headline
from cosim.report.comparison import write_comparison
from cosim.report.opening import headlines_of
from support import cli, scenario
from toys import Clock, Tank


class Overflowing(Tank):
    def step(self, time_s, inputs):
        outputs = super().step(time_s, inputs)
        if self.level >= 2.5:
            self.end_run("the tank is full")
        return outputs

    def metrics(self):
        return {"level": self.level, "seconds": self.context.duration_s}

    def report_items(self, results):
        return [Headline("Level", "fine", tone="good")]


def tanks(duration="10 s"):
    components = {
        "tank": {"type": Overflowing, "step": "0.5 s"},
        "slow": {"type": Tank, "step": "2 s"},
        "clock": {"type": Clock, "step": "0.25 s"},
    }
    return scenario(components, duration=duration)


@pytest.mark.parametrize("engine", ["mosaik", "direct"])
def test_a_plant_ends_the_run_with_its_step_and_every_signal_is_cut_there(tmp_path, engine):
    run = cosim.run(tanks(), set={"engine": engine}, out=tmp_path)
    assert (run.status, run.summary["duration_s"], run.summary["reached_s"]) == ("complete", 2.5, 2.5)
    assert run.ended_early == "tank ended the run at t = 2.5 s of 10 s: the tank is full"
    assert [run.signal(f"{name}.value").index[-1] for name in ("tank", "slow", "clock")] == [2.5, 2.0, 2.25]
    assert (run.metrics["level"], run.metrics["seconds"], run.metrics["ended_early_at_s"]) == (2.5, 2.5, 2.5)
    assert "This run ended early" in (tmp_path / "report.html").read_text()


def test_no_verdict_is_green_and_no_comparison_is_made(tmp_path):
    whole, cut = cosim.run(tanks("2 s"), out=tmp_path / "a"), cosim.run(tanks(), out=tmp_path / "b")
    assert [headline.tone for run in (whole, cut) for headline in headlines_of(run)] == ["good", "plain"]
    page = write_comparison({"whole": whole, "cut": cut}, tmp_path / "compare.html")
    assert page.errors == ["cut ended early, so its metrics cover less time"]
    with pytest.raises(cosim.CosimError, match="the runs are not compared"):
        cosim.report.metrics_against(cut, whole)


def test_the_terminal_says_why_and_when(tmp_path):
    # Named as a module, this file would make cosim forget every test module once it has been edited.
    imports = "from cosim.report import Headline\nfrom toys import Tank\n"
    (tmp_path / "own.py").write_text(imports + inspect.getsource(Overflowing))
    file = tmp_path / "tank.yaml"
    file.write_text("format: 1\nduration: 9 s\ncomponents: {tank: {type: 'own.py:Overflowing', step: 1 s}}")
    done = cli("run", file, "--out", tmp_path / "run", "--no-report")
    assert done.returncode == 0
    assert "Ended early: tank ended the run at t = 3 s of 9 s: the tank is full" in done.stdout


def test_ending_before_the_run_has_begun_is_a_warning(tmp_path):
    class Hasty(Clock):
        def setup(self):
            self.end_run("too soon")

    run = cosim.run(scenario({"clock": {"type": Hasty}}), out=tmp_path, report=False)
    assert run.ended_early is None
    assert run.warnings == [
        "The component clock asked to end the run, which only a step in a scenario can do: too soon."
    ]
