from importlib import metadata
from pathlib import Path

import pytest

import cosim
from support import cli, scenario
from toys import Clock

STEPS = "format: 1\nduration: 2 s\ncomponents: {a: {type: steps, levels: {0 s: 1 MW}}}\n"


def test_it_tells_its_version():
    told = cli("--version")
    assert (told.returncode, told.stdout) == (0, f"tso-dso-cosim {metadata.version('tso-dso-cosim')}\n")


@pytest.mark.parametrize(("written", "read"), [("", ""), ("2030", "2030")])
def test_a_description_may_be_empty_or_a_number(written, read):
    Path("s.yaml").write_text(f"{STEPS}description: {written}\n")
    assert cosim.run("s.yaml", out=False).summary["description"] == read


def test_a_wrong_type_is_named_in_plain_words():
    with pytest.raises(cosim.InputError, match='seed: must be a whole number, got "many"'):
        cosim.run(scenario({"a": {"type": Clock}}, seed="many"), out=False)


def test_the_notice_lists_every_override_that_reaches_the_baseline():
    source = scenario({"a": {"type": Clock}})
    run = cosim.run(source, baseline=source, set={"duration": "3 s", "seed": 2, "a.step": "1 s"}, out=False)
    assert run.summary["notices"] == ["The baseline also runs with the values set for duration, seed, a.step."]


def test_a_warning_that_comes_each_hour_is_given_once_and_counted(capsys):
    class Hourly(Clock):
        def step(self, time_s, inputs):
            for bus in (3, 4, 4):
                self.warn(f"bus {bus} is low in the hour from {time_s / 3600:02.0f}:00")
            return super().step(time_s, inputs)

    run = cosim.run(scenario({"a": {"type": Hourly, "step": "1 h"}}, duration="1 d"), out=False)
    counted = "is low in the hour from 00:00 (24 times in all, the last at 23:00)"
    assert run.warnings == [f"In a, bus 3 {counted}.", f"In a, bus 4 {counted}."]
    assert capsys.readouterr().err.count("warning") == 2
