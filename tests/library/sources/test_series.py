from datetime import UTC, datetime

import pytest

import cosim
from cosim.component import Context
from cosim.data.series import player
from cosim.library.sources.series import Series
from series_files import hourly, write
from support import cli, scenario


def play(params, step_s=1800, count=4, start=datetime(2023, 1, 17, tzinfo=UTC)):
    """The outputs, the output's port, and what the component told the user."""
    told = []
    context = Context(step_s=step_s, start=start, duration_s=step_s * count, tell=lambda *message: told.append(message))
    component = Series.create(params, context)
    return [component.step(n * step_s, {})["value"] for n in range(count)], component.ports["value"], told


@pytest.mark.parametrize(("method", "expected"), [("hold", [1, 1, 3, 3]), ("interpolate", [1, 2, 3, 4])])
def test_a_series_is_held_or_interpolated_across_blocks(method, expected, monkeypatch):
    monkeypatch.setattr(player, "_BLOCK_VALUES", 3)
    values, port, told = play({"file": hourly(1, 3, 5), "method": method})
    assert (values, port.unit, told) == (expected, "MW", [])


def test_the_headers_unit_is_converted_before_scale_and_offset():
    values, port, _ = play({"file": hourly(1, 3), "unit": "kW", "scale": "50 %", "offset": "-0.5 MW"})
    assert (values, port.unit) == ([0, 0, 1000, 1000], "kW")


@pytest.mark.parametrize(("name", "unit"), [("ND", "MW"), ("SpotPriceDKK", "DKK/MWh")])
def test_a_unit_that_the_header_lacks_is_taken_from_the_parameter_with_a_notice(name, unit):
    values, _, told = play({"file": hourly(1, 3, header=f"time,{name}"), "unit": unit})
    assert values == [1, 1, 3, 3] and f"taken as {unit}" in told[0][1]


def test_an_option_is_named_as_a_scenario_spells_it():
    with pytest.raises(cosim.InputError, match=r"Set `read\.timezone`"):
        play({"file": write("time,load_mw", "2023-01-17 00:00,1")})


def test_no_unit_at_all_is_refused():
    with pytest.raises(cosim.InputError, match="gives no unit") as caught:
        play({"file": hourly(1, 3, header="time,ND")})
    assert caught.value.key == ("unit",)


def test_a_step_that_skips_rows_warns_unless_it_averages():
    assert play({"file": hourly(1, 3, 5, 7), "method": "hold"}, 7200, 2)[2][0][0] == "warning"
    assert play({"file": hourly(1, 3, 5, 7), "method": "mean"}, 7200, 2)[::2] == ([2, 6], [])
    assert play({"file": hourly(1, 3, 5, 7, header="time,Price [DKK/MWh]")}, 7200, 2)[::2] == ([2, 6], [])


def test_a_filled_gap_is_told_with_its_times():
    values, _, told = play({"file": hourly(1, None, 5, 6), "read": {"fill": "interpolate"}}, 3600)
    assert values == [1, 3, 5, 6] and "gap from 2023-01-17 01:00 UTC to 2023-01-17 02:00 UTC" in told[0][1]


@pytest.mark.parametrize(
    ("times", "begin"),
    [
        (["2019-08-09T15:00Z", "2019-08-09T16:00Z"], "2019-08-09T17:00+01:00"),
        ([0, 3600], "1 h"),
        (["15:00", "16:00"], "16:00"),
    ],
)
def test_begin_plays_another_time_of_the_file(times, begin):
    path = write("time,f_hz", f"{times[0]},50", f"{times[1]},49")
    assert play({"file": path, "begin": begin}, count=2)[0] == [49, 49]


def test_a_long_table_plays_as_an_array_with_labels():
    rows = [f"2023-01-17T0{hour}:00Z,{code},{code * 1000}" for hour in range(2) for code in (112, 111)]
    values, port, _ = play({"file": write("time,code,kWh", *rows), "read": {"by": "code"}, "unit": "MW"})
    assert (list(values[0]), port.labels) == ([111, 112], (("111", "112"),))


def test_a_recorded_disturbance_moves_the_grid_as_the_same_steps_do():
    path = write("Zeit [s];Last [kW]", "0;0", "1;187.500,0", "4;187.500,0", name="störung 1.csv", encoding="cp1252")
    area = {"rating": "3 GW", "inertia": "20 s", "damping": 4, "droop": 0.04, "governor": "0.2 s", "turbine": "0.5 s"}
    frequencies = []
    for source in ({"type": "series", "file": path}, {"type": "steps", "levels": {"1 s": "187.5 MW"}}):
        components = {"load": source, "grid": {"type": "lfc", "step": "100 ms", "areas": {"a": area}}}
        setup = scenario(components, {"load": "load.value -> grid.load_mw[a]"}, "4 s")
        run = cosim.run(setup, out=source["type"], report=False)
        frequencies.append(list(run.signal("grid.frequency_hz")["a"]))
    assert frequencies[0] == pytest.approx(frequencies[1], abs=1e-12) and min(frequencies[0]) < 49.95


def test_check_refuses_an_early_end_with_the_scenarios_line():
    lines = [
        "format: 1",
        "start: 2023-01-17T01:00+01:00",
        "duration: 3 h",
        "components:",
        "  load:",
        "    type: series",
    ]
    done = cli("check", write(*lines, "    step: 1 h", f"    file: {hourly(1, 2)}", name="my.yaml"))
    assert done.returncode == 2
    assert "my.yaml:8: load.file" in done.stderr and "ends at 2023-01-17 02:00 UTC (03:00 local)" in done.stderr
