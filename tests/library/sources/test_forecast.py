"""A series that also gives its next values."""

import re
import runpy
from pathlib import Path

import numpy as np
import pytest

import cosim
from support import ROOT, scenario


def forecast_of(duration="4 s", seed=0, rows=20, **params):
    lines = "".join(f"{time},{10 * time},100\n" for time in range(rows))
    Path("load.csv").write_text("time_s,a_mw,b_mw\n" + lines)
    series = {"type": "series", "file": "load.csv", "column": "a_mw", "step": "1 s", "record": {"forecast": True}}
    source = scenario({"load": series | params}, duration=duration, seed=seed, engine="direct")
    return cosim.run(source, out=False).signal("load.forecast")


def test_without_an_error_it_is_what_the_series_will_give():
    found = forecast_of(forecast={"horizon": "6 s", "step": "2 s"}, scale=2, offset="1 MW", method="hold")
    assert (list(found), found.attrs["unit"]) == (["+2s", "+4s", "+6s"], "MW")
    assert found.to_numpy().tolist() == [[20 * (now + lead) + 1 for lead in (2, 4, 6)] for now in range(4)]


@pytest.mark.parametrize("method", ["mean", None])
def test_means_are_over_the_forecasts_own_steps_and_each_column_has_a_row(method):
    found = forecast_of(forecast={"horizon": "4 s", "step": "2 s"}, method=method, column=["a_mw", "b_mw"], rows=9)
    assert found.loc[3].to_dict() == {"a_mw/+2s": 55, "a_mw/+4s": 75, "b_mw/+2s": 100, "b_mw/+4s": 100}
    with pytest.raises(cosim.InputError, match="ends"):
        forecast_of(forecast={"horizon": "4 s", "step": "2 s"}, method=method, rows=8)


def errors_of(error, steps, seed=0):
    return forecast_of(f"{steps} s", seed, steps + 4, column="b_mw", forecast={"horizon": "4 s", "error": error}) - 100


def test_the_error_is_unbiased_and_grows_as_the_root_of_the_lead():
    errors = errors_of("8 %", 2000)
    assert errors.std().to_numpy() == pytest.approx(8 * np.sqrt([0.25, 0.5, 0.75, 1]), rel=0.06)
    assert errors.mean().abs().max() < 4 * 8 / np.sqrt(2000)


def test_the_error_is_seeded_and_the_same_as_a_share_or_as_a_power():
    errors = errors_of("8 %", 5)
    assert errors.equals(errors_of("8 %", 5))
    assert not errors.equals(errors_of("8 %", 5, seed=1))
    for error in ("8000 kW", 8):
        assert errors_of(error, 5).to_numpy() == pytest.approx(errors.to_numpy())


@pytest.mark.parametrize(
    ("forecast", "message"),
    [
        ({"horizon": "17 s"}, "but is needed until"),
        ({"horizon": "2.5 s"}, "forecast.horizon: must be a whole number of steps"),
        ({"horizon": "2 s", "error": "3 Hz"}, "forecast.error: expected a power"),
        ({"horizon": "2 s", "error": -1}, "forecast.error: must not be negative"),
    ],
)
def test_bad_forecasts_are_refused(forecast, message):
    with pytest.raises(cosim.InputError, match=message):
        forecast_of(forecast=forecast)


def test_the_predictive_example_shaves_the_peak_most_with_a_perfect_forecast(capsys):
    runpy.run_path(str(ROOT / "examples/predictive/run.py"))
    before, after = np.array(re.findall(r"from (\S+) MW to (\S+) MW", capsys.readouterr().out), float).T
    assert before[0] > after[0] == after.min()
