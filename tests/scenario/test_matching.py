"""Links between two components, which join the ports that match."""

import json

import jsonschema
import numpy as np
import pandas as pd
import pytest

import cosim
from cosim import ConstantInput, ConstantOutput, Input, Output
from cosim.component import random_stream
from cosim.scenario.baseline import shared_overrides
from cosim.scenario.load import load_scenario
from cosim.scenario.system import build_system
from support import ROOT, cli, scenario

EXAMPLE = ROOT / "examples/as4-matched.yaml"
AREAS = {"shape": (2,), "labels": (("dk1", "dk2"),)}


def part(values=None, **ports):
    """Gives 1 + t on each output, or `values`, and records what each input hears as `heard_INPUT`."""
    inputs = {name: port for name, port in ports.items() if isinstance(port, Input)}
    outputs = {name: port for name, port in ports.items() if isinstance(port, Output)}

    def step(self, time_s, heard):
        given = {name: np.full(port.shape or (), 1 + time_s) for name, port in outputs.items()}
        return given | (values or {}) | {f"heard_{name}": heard[name] for name in inputs}

    def constants(self):
        return {name: name for name, port in ports.items() if isinstance(port, ConstantOutput)}

    echoes = {f"heard_{name}": Output(port.unit) for name, port in inputs.items()}
    return {"type": type("Part", (cosim.Component,), {**ports, **echoes, "step": step, "constants": constants})}


def built(links, **components):
    return build_system(load_scenario(scenario(components, links)))


def joined(system):
    ends = {wire.name: (wire.source, wire.target) for wire in system.wires} | system.constant_links
    return {name: f"{source} -> {target}" for name, (source, target) in ends.items()}


def heard(run, name):
    return np.asarray(run.signal(name)).ravel().tolist()


def test_as4_with_matching_links_gives_the_signals_of_as4():
    short = {"duration": "4 s", "feeders.copies": 2, "engine": "direct"}
    matched, explicit = (cosim.run(source, set=short, out=False) for source in (EXAMPLE, "as4"))
    assert matched.summary["signals"].keys() == explicit.summary["signals"].keys()
    assert np.asarray(explicit.signal("consumers.response_mw")).any()
    for name in explicit.summary["signals"]:
        pd.testing.assert_frame_equal(
            pd.DataFrame(matched.signal(name)), pd.DataFrame(explicit.signal(name)), check_exact=True
        )
    assert matched.summary["warnings"] == explicit.summary["warnings"]
    schema = json.loads((ROOT / "docs/scenario.schema.json").read_text("utf-8"))
    links = matched.scenario["links"] | {"short": "grid[dk2] -> agc"}
    jsonschema.Draft202012Validator(schema).validate({"links": links})


def test_check_lists_the_matches_and_overrides_reach_each():
    lean = ["--set", "feeders=null", "--set", "dso_price=null", "--set", "links.agc_inputs.delay=1 s"]
    lines = [" ".join(line.split()) for line in cli("check", EXAMPLE, *lean).stdout.splitlines()]
    assert "agc_inputs.tie_flow_mw grid.tie_flow_mw -> agc.tie_flow_mw effective delay 1 s" in lines
    assert "agc_inputs.model grid.model -> agc.model constant" in lines
    assert "feeder_response feeders was removed" in lines
    assert "price_frequency no ports match" in lines
    assert "request_inputs" not in load_scenario(EXAMPLE, {"grid": None}).links
    assert "request_inputs" not in load_scenario(EXAMPLE, {"links.request_inputs": None}).links
    late = {"links.request_inputs.delay": "1 s"}
    assert shared_overrides(EXAMPLE, late) == late


def test_each_match_has_its_own_channel_and_random_stream():
    parts = {"a": part(x=Output("s"), y=Output("s")), "b": part(x=Input("s"), y=Input("s"))}
    run = cosim.run(scenario(parts, {"line": {"from": "a", "to": "b", "loss": 0.5}}, "60 s"), out=False)
    for port in "xy":
        lost = random_stream(0, f"links.line.{port}").random((60, 2))[:, 0] < 0.5
        assert run.metrics[f"links.line.{port}.messages_lost"] == lost.sum()
        assert heard(run, f"b.heard_{port}") == np.maximum.accumulate(np.arange(1, 61) * ~lost).tolist()


def test_the_resolved_scenario_matches_the_same_ports():
    loaded = load_scenario(EXAMPLE, {"feeders": None, "dso_price": None})
    assert loaded.resolved()["links"]["request_inputs"] == {"from": "grid[dk2]", "to": "tso_request"}
    assert joined(build_system(load_scenario(loaded.resolved()))) == joined(build_system(loaded))


def test_a_negotiation_can_be_written_with_matching_links():
    a, b = part(x=Output("s"), y=Input("s"), agreed=Output("1")), part(x=Input("s"), y=Output("s"))
    links = {"ask": {"from": "a", "to": "b", "negotiate": True}, "bid": {"from": "b", "to": "a", "negotiate": True}}
    assert cosim.run(scenario({"a": a, "b": b}, links), out=False).metrics["negotiation_rounds"] == 2
    with pytest.raises(cosim.InputError, match=r"links\.(ask|bid): this loop has no plant"):
        built({"ask": "a -> b", "bid": "b -> a"}, a=a, b=b)


def test_ports_match_by_name_before_role_and_an_element_applies_where_it_exists():
    a = part(f=Output("Hz", role="frequency", **AREAS), power_mw=Output("MW"), p=Output("MW", role="power"))
    b = part(frequency_hz=Input("Hz"), power_mw=Input("kW"))
    assert joined(built({"l": "a[dk2] -> b"}, a=a, b=b)) == {
        "l.frequency_hz": "a.f[dk2] -> b.frequency_hz",
        "l.power_mw": "a.power_mw -> b.power_mw",
    }


def test_a_link_both_ways_matches_in_each_direction_and_a_group_stands_for_the_ports_with_its_prefix():
    a = part(x=Output("MW"), power_mw=Output("MW"), model=ConstantInput())
    b = part(one_x=Input("MW"), one_model=ConstantOutput(), two_model=ConstantOutput(), power_mw=Input("MW", default=0))
    system = built({"l": "a <-> b.one"}, a=a, b=b)
    assert joined(system) == {"l.one_x": "a.x -> b.one_x", "l.back.model": "b.one_model -> a.model"}
    assert system.scenario.resolved()["links"]["l"] == {"from": "a", "to": "b.one", "both_ways": True}
    context = system.components["b"].context
    assert [context.senders(port) for port in (None, "one_x", "power_mw")] == [{"a"}, {"a"}, set()]


def test_a_group_that_does_not_exist_is_refused():
    with pytest.raises(cosim.InputError, match=r'links\.l: b has no group "on".*"one"'):
        built({"l": "a <-> b.on"}, a=part(x=Output("MW"), model=ConstantInput()), b=part(one_x=Input("MW")))


def test_an_ambiguous_role_links_nothing_and_warns():
    a = part(x=Output("s"), f=Output("Hz", role="frequency"), g=Output("Hz", role="frequency"))
    system = built({"l": "a -> b"}, a=a, b=part(x=Input("s"), frequency_hz=Input("Hz", default=50)))
    assert list(joined(system)) == ["l.x"]
    assert 'a.f, a.g, b.frequency_hz all have the role "frequency"' in system.messages.by_level["warning"][0]


@pytest.mark.parametrize(
    ("sums", "explicit", "expected"),
    [
        (False, "c.x -> b.x", 100),
        (False, "a.other -> b.x", 10),
        (False, {"from": "c.absent", "to": "b.x", "optional": True}, 1),
        (True, "c.x -> b.x", 101),
        (True, "a.other -> b.x", 10),
        (True, {"from": "a.x", "to": "b.x", "scale": 3}, 3),
        (True, "a.x -> b.extra", 0),
    ],
)
def test_an_explicit_link_wins_and_nothing_counts_twice(sums, explicit, expected):
    parts = {
        "a": part({"other": 10}, x=Output("MW"), other=Output("MW")),
        "b": part(x=Input("MW", default=0, sums=sums), extra=Input("MW", default=0, sums=True)),
        "c": part({"x": 100}, x=Output("MW")),
    }
    run = cosim.run(scenario(parts, {"all": "a -> b", "one": explicit}), out=False)
    assert heard(run, "b.heard_x") == [expected]


def test_an_explicit_link_into_one_element_leaves_no_other_unfed_in_silence():
    parts = {"a": part(x=Output("MW", **AREAS)), "b": part(x=Input("MW", default=0, **AREAS))}
    system = built({"all": "a -> b", "one": "a.x[dk1] -> b.x[dk1]"}, **parts)
    assert "[dk2] needs a link too" in system.messages.by_level["warning"][0]
    assert len(built({"all": "a[dk2] -> b[dk2]", "one": "a.x[dk1] -> b.x[dk1]"}, **parts).wires) == 2


@pytest.mark.parametrize(
    ("output", "input", "links", "message"),
    [
        (Output("MW"), Input("Hz"), {}, "cannot be converted to Hz for b.x. A link of its own"),
        (Output("MW", **AREAS), Input("MW", shape=()), {}, "gives 2 values, but b.x takes one number"),
        (Output("MW", role="load"), Input("MW", role="generation"), {}, 'has the role "load", but b.x has the role'),
        (Output("MW", role="none"), Input("MW", role="load"), {}, "a.x has no role, but"),
        (ConstantOutput(), Input("MW", default=0), {}, "one is a constant and the other a signal"),
        (Output("MW"), ConstantInput(required=False), {}, "one is a constant and the other a signal"),
        (Output("MW"), Output("MW"), {}, "links.l: no ports match by name or role: a gives x; b takes nothing"),
        (Output("MW", **AREAS), Input("MW"), {"l": "a[DK2] -> b"}, 'element "DK2". Did you mean "dk2"'),
        (Output("MW"), Input("MW"), {"l": "a.x -> b"}, "at both ends, or at neither"),
        (Output("MW"), Input("MW", sums=True), {"again": "a -> b"}, 'matched by both "l.x" and "again.x"'),
    ],
)
def test_a_match_that_does_not_fit_is_refused(output, input, links, message):
    with pytest.raises(cosim.InputError, match=message):
        built({"l": "a -> b"} | links, a=part(x=output), b=part(x=input))


def test_options_that_cannot_apply_are_told():
    late = {"l": {"from": "a", "to": "b", "delay": 0.5, "initial": 50}}
    with pytest.raises(cosim.InputError, match="cannot serve signals in Hz and MW"):
        built(late, a=part(x=Output("Hz"), y=Output("MW")), b=part(x=Input("Hz"), y=Input("MW")))
    system = built(late, a=part(x=ConstantOutput()), b=part(x=ConstantInput()))
    assert system.constants["b"] == {"x": "x"}
    assert system.messages.by_level["warning"] == ["The link l carries no signal, so its options have no effect."]


ONE_AREA = {"shape": (1,), "labels": (("gb",),)}


@pytest.mark.parametrize("options", [{}, {"delay": "1 s"}, {"previous": True}])
@pytest.mark.parametrize(
    ("given", "value", "taken"),
    [({"shape": ()}, 2, ONE_AREA), ({}, 2, ONE_AREA), (ONE_AREA, [2], {"shape": ()}), ({}, [2], {"shape": ()})],
)
def test_one_number_and_one_element_fit_each_other(given, value, taken, options):
    b = part(x=Input("kW", **taken))
    b["type"].heard_x = Output("kW", shape=taken["shape"])  # so the run fails if another shape arrives
    parts = {"a": part({"x": value}, x=Output("MW", **given)), "b": b}
    run = cosim.run(scenario(parts, {"l": {"from": "a.x", "to": "b.x", **options}}, "2 s"), out=False)
    assert heard(run, "b.heard_x") == [0 if options else 2000, 2000]


def offered(port):
    return {"from": f"a.{port}", "to": f"b.{port}", "optional": True}


@pytest.mark.parametrize("matching", [False, True])
@pytest.mark.parametrize(
    ("right", "wrong", "output", "input"),
    [
        ("offset_c", "offsets_c", Output("degC"), Input("degC", default=0)),
        ("offset_c", "offset", Output("degC"), Input("degC", default=0)),
        ("battery_mw", "battery_kw", Output("MW"), Input("MW", default=0, sums=True)),
        ("frequency_hz", "freq_hz", Output("Hz"), Input("Hz", default=50)),
        ("model", "modle", ConstantOutput(), ConstantInput(required=False)),
    ],
)
def test_a_misspelt_port_at_either_end_is_a_warning(right, wrong, output, input, matching):
    link = {"from": "a", "to": "b", "optional": True} if matching else offered(right)
    for given, taken in ((wrong, right), (right, wrong)):
        system = built({"l": link}, a=part(**{given: output}), b=part(**{taken: input}))
        (warning,) = system.messages.by_level["warning"]
        assert f"If you meant a.{given} -> b.{taken}," in warning


@pytest.mark.parametrize(
    ("wanted", "other", "unit"),
    [("min_voltage_mw", "max_voltage_mw", "MW"), ("plan_mw", "plan_dkk_per_kwh", "DKK/kWh"), ("p1_mw", "p2_mw", "MW")],
)
def test_a_sibling_of_a_missing_port_is_no_warning(wanted, other, unit):
    system = built({"l": offered(wanted)}, a=part(**{other: Output(unit)}), b=part(**{wanted: Input("MW", default=0)}))
    assert system.messages.by_level["warning"] == []
