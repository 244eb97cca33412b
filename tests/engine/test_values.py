"""What passes along links, and what stops a run."""

import asyncio

import numpy as np
import pytest

import cosim
from support import scenario
from toys import Clock, Echo, Tank, giving


def last_heard(sender, link="a.value -> b.heard", **echo):
    run = cosim.run(scenario({"a": {"type": sender}, "b": {"type": Echo, **echo}}, {"line": link}), out=False)
    return run.signal("b.value").iloc[-1].to_dict()


@pytest.mark.parametrize(
    ("source", "target", "expected"),
    [("kW", "MW", 0.02), ("degC", "K", 293.15), ("DKK/MWh", "DKK/kWh", 0.02), ("%", "pu", 0.2)],
)
def test_links_convert_units(source, target, expected):
    assert last_heard(giving(lambda t: {"value": 20}, source), unit=target) == pytest.approx({"value": expected})


def test_a_link_between_currencies_needs_a_rate():
    with pytest.raises(cosim.InputError, match=r"links\.line: .*GBP/MWh cannot be converted to DKK/kWh without a rate"):
        last_heard(giving(lambda t: {"value": 20}, "GBP/MWh"), unit="DKK/kWh")


@pytest.mark.parametrize(("source", "target"), [("MW", "Hz"), ("Mvar", "MW"), ("rad/s", "Hz"), ("MWh", "MW")])
def test_links_refuse_units_that_do_not_convert(source, target):
    with pytest.raises(cosim.InputError, match=f"links.line: a.value is in {source}, which cannot be converted"):
        last_heard(giving(lambda t: {"value": 20}, source), unit=target)


def test_elements_are_matched_by_name_and_not_by_position():
    sender = giving(lambda t: {"value": [1, 2]}, labels=[["x", "y"]])
    assert last_heard(sender, labels=["y", "x"]) == {"y": 2, "x": 1}
    assert last_heard(sender, {"from": "a.value[y]", "to": "b.heard", "scale": -3}) == {"value": -6}
    with pytest.raises(cosim.InputError, match=r"has elements \[x, y\], but b.heard has \[x, z\]"):
        last_heard(sender, labels=["x", "z"])
    with pytest.raises(cosim.InputError, match=r'input "heard\[z\]" is not wired'):
        last_heard(sender, labels=["x", "y", "z"])


def test_a_table_of_values_is_recorded_with_both_labels_and_a_row_can_be_picked():
    sender = giving(lambda t: {"value": [[1, 2], [3, 4]]}, labels=[["x", "y"], ["p", "q"]])
    run = cosim.run(
        scenario({"a": {"type": sender}, "b": {"type": Echo}}, {"line": "a.value[y] -> b.heard"}), out=False
    )
    assert run.signal("a.value").iloc[0].to_dict() == {"x/p": 1, "x/q": 2, "y/p": 3, "y/q": 4}
    assert run.signal("b.value").iloc[0].to_dict() == {"0": 3, "1": 4}


def test_a_sender_that_reuses_its_array_does_not_change_what_it_sent():
    array = np.zeros(2)

    def overwrite(time_s):
        array[:] = time_s
        return {"value": array}

    components = {"a": {"type": giving(overwrite, shape=(2,))}, "b": {"type": Echo}}
    run = cosim.run(scenario(components, {"l": {"from": "a.value", "to": "b.heard", "delay": 2}}, 5), out=False)
    assert list(run.signal("b.value")["1"]) == [0, 0, 0, 1, 2]
    assert list(run.signal("a.value")["1"]) == [0, 1, 2, 3, 4]


def test_two_plants_in_a_loop_each_see_the_others_present_state():
    components = {"a": {"type": Tank}, "b": {"type": Tank}, "c": {"type": Tank}}
    run = cosim.run(scenario(components, {"ab": "a.value -> b.inflow", "bc": "b.value -> c.inflow"}, 4), out=False)
    assert [list(run.signal(f"{name}.value")["value"]) for name in "abc"] == [
        [0, 1, 2, 3, 4],
        [0, 0, 1, 3, 6],
        [0, 0, 0, 1, 4],
    ]


@pytest.mark.parametrize(
    ("outputs", "message"),
    [
        (lambda: 1 / 0, r"ZeroDivisionError: division by zero \(test_values.py:\d+\)"),
        (lambda: {"value": float("nan")}, 'output "value" is NaN'),
        (lambda: {"value": np.inf}, 'output "value" is infinite'),
        (lambda: {"value": "3"}, "is not a number"),
        (lambda: {"value": None}, "is not a number"),
        (lambda: {"value": 1j}, "is not a number"),
        (lambda: {"value": [1, 2]}, "wrong shape: 2 values, not one number"),
        (lambda: {"valeu": 1}, 'Did you mean "value"'),
        (lambda: 3.0, "expected a dict"),
        (lambda: exit(0), "SystemExit"),
    ],
)
def test_a_fault_names_the_component_and_the_time_and_the_signals_so_far_open(outputs, message):
    faulty = giving(lambda time_s: {"value": 1} if time_s < 3 else outputs())
    with pytest.raises(cosim.RunError, match=f"^broken failed at t = 3 s: .*{message}"):
        cosim.run(scenario({"broken": {"type": faulty}}, duration=9), out="run", report=False)
    run = cosim.open_run("run")
    assert (run.status, run.metrics) == ("failed", {})
    assert "broken failed at t = 3 s" in run.error
    assert list(run.signal("broken.value").index) == [0, 1, 2]


def test_nan_passes_where_the_port_allows_it_and_a_missing_output_holds():
    sender = giving(lambda t: {} if t else {"value": np.nan}, allow_nan=True)
    assert (
        cosim.run(scenario({"a": {"type": sender}}, duration=2), out=False).signal("a.value").isna().sum().item() == 2
    )


def test_every_opened_component_is_closed_when_another_fails():
    closed = []

    class Tidy(Clock):
        def close(self):
            closed.append(self.context.name)

    class Broken(Tidy):
        def open(self):
            raise OSError("no licence")

    with pytest.raises(cosim.RunError, match="b failed at t = 0 s: OSError: no licence"):
        cosim.run(scenario({"a": {"type": Tidy}, "b": {"type": Broken}, "c": {"type": Tidy}}), out=False)
    assert closed == ["b", "a"]


def test_a_run_works_inside_a_running_event_loop():
    async def cell():
        return cosim.run(scenario({"clock": {"type": Clock}}, duration=3), out=False)

    assert list(asyncio.run(cell()).signal("clock.value")["value"]) == [0, 1, 2]
