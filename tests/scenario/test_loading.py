import contextlib
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cosim
from cosim.results.folder import write_scenario
from cosim.scenario.load import load_scenario
from cosim.scenario.system import build_system
from cosim.units import to_unit, with_unit
from oracles.two_areas import DANISH, grid_component
from support import scenario

BASE = """\
format: 1
description: Ærø's grid
start: 2023-01-17 15:00 Europe/Copenhagen
duration: 10 s
components:
  disturbance: {type: steps, levels: {0 s: 0 MW, 5 s: 1e2 MW}}
  grid:
    type: lfc
    step: 200ms
    areas:
      dk1: &area {rating: 3 GW, inertia: 20 s, damping: 4, droop: 4e-2, governor: 0.2 s, turbine: 0.5 s}
      dk2: {<<: *area, inertia: 21 s}
    ties: [{between: [dk1, dk2], synchronising: 6 GW/rad}]
  request: {type: frequency_request, step: 300 ms, timeout: 5 s, gain: 1 GW/Hz}
links:
  load: disturbance.value -> grid.load_mw[dk2]
  measure: grid.frequency_hz[dk2] -> request.frequency_hz
"""
READER = """\
import cosim

class Reader(cosim.Component):
    class Params(cosim.Params):
        table: cosim.File | None = None

    def step(self, time_s, inputs):
        return {}
"""


@pytest.fixture
def base():
    Path("base.yaml").write_text(BASE, encoding="utf-8")
    return "base.yaml"


def extended(text, **overrides):
    Path("child.yaml").write_text(f"extends: base.yaml\n{text}")
    return load_scenario("child.yaml", overrides)


def test_units_exponents_and_merge_keys_are_read(base):
    loaded = load_scenario(base)
    area = loaded.components["grid"].params.areas["dk2"]
    assert (area.rating, area.inertia, area.droop) == (3000, 21, 0.04)
    assert [spec.step_s for spec in loaded.components.values()] == [0.1, 0.2, 0.3]


def test_mappings_merge_while_lists_and_levels_are_replaced(base):
    loaded = extended("components: {grid: {areas: {dk2: {damping: 1}}, ties: []}, disturbance: {levels: {2 s: 7 MW}}}")
    grid = loaded.components["grid"].params
    assert (grid.areas["dk2"].damping, grid.areas["dk2"].inertia, grid.areas["dk1"].damping, grid.ties) == (
        1,
        21,
        4,
        [],
    )
    assert loaded.components["disturbance"].params.levels == {"2 s": "7 MW"}


def test_null_removes_a_component_with_its_links_and_on_a_parameter_means_none(base):
    loaded = extended("components: {request: null}", **{"grid.areas.dk1.droop": "null"})
    assert (list(loaded.components), list(loaded.links)) == (["disturbance", "grid"], ["load"])
    assert loaded.dropped_links == {"measure": "request was removed"}
    assert loaded.components["grid"].params.areas["dk1"].droop is None
    assert list(extended("links: {load: null}").links) == ["measure"]


def test_a_new_type_applies_first_and_keeps_only_the_links_and_the_common_settings(base):
    spec = load_scenario(base, {"request.unit": "Hz", "request.type": "toys:Echo"}).components["request"]
    assert (spec.step_s, spec.settings.timeout, dict(spec.params)) == (0.3, 5, {"unit": "Hz", "labels": None})
    assert load_scenario(base, {"request.type": "frequency_request"}).components["request"].params.gain == 1000


def test_overrides_reach_into_lists_short_links_and_defaults(base):
    overrides = {"grid.ties.0.synchronising": "1 GW/rad", "links.load.delay": "1e-3", "grid.max_deviation": 2}
    loaded = load_scenario(base, overrides | {"disturbance.levels": "{1 s: 2 MW}"})
    assert loaded.components["grid"].params.ties[0].synchronising == 1000
    assert loaded.components["grid"].params.max_deviation == 2
    assert (loaded.links["load"].delay, loaded.links["load"].source) == (0.001, "disturbance.value")
    assert loaded.components["disturbance"].params.levels == {"1 s": "2 MW"}


def test_an_override_does_not_leak_through_an_alias_or_into_the_callers_mapping():
    description = scenario({"grid": grid_component(DANISH)})
    description["components"]["grid"]["areas"]["dk2"] = description["components"]["grid"]["areas"]["dk1"]
    areas = load_scenario(description, {"grid.areas.dk2.inertia": 1}).components["grid"].params.areas
    assert (areas["dk1"].inertia, description["components"]["grid"]["areas"]["dk2"]["inertia"]) == (20, 20)


@pytest.mark.parametrize(
    ("start", "utc"),
    [
        ("2023-01-18", "2023-01-17T23:00"),
        ("2023-07-01T05:00", "2023-07-01T03:00"),
        ("05:00", "2023-01-17T04:00"),
        ("2023-01-17T05:00Z", "2023-01-17T05:00"),
        ("2023-10-29T02:30+01:00[Europe/Copenhagen]", "2023-10-29T01:30"),
        (datetime(2023, 1, 17, 5), "2023-01-17T04:00"),
    ],
)
def test_a_start_with_no_zone_keeps_the_zone_that_it_replaces(base, start, utc):
    assert load_scenario(base, {"start": start}).start.astimezone(UTC) - datetime.fromisoformat(f"{utc}Z") == timedelta(
        0
    )


def test_the_time_zone_is_a_key_of_its_own_in_the_resolved_scenario(base):
    resolved = extended("start: 2023-07-01T12:00Z\ntimezone: Europe/London").resolved()
    assert (resolved["start"], resolved["timezone"]) == ("2023-07-01T13:00:00+01:00", "Europe/London")
    assert load_scenario(base, {"timezone": "Europe/Helsinki"}).resolved()["start"] == "2023-01-17T15:00:00+02:00"
    assert load_scenario(base, {"timezone": None, "start": "2023-07-01"}).resolved()["start"].endswith("+01:00")
    with pytest.raises(cosim.InputError, match='Did you mean "Europe/Copenhagen"'):
        load_scenario(base, {"timezone": "Europe/Kopenhagen"})


def test_a_readers_doubt_about_a_file_is_a_warning_of_the_run():
    Path("prices.csv").write_text("time,SYS\n" + "".join(f"{hour:02d}:00,{50 + hour}\n" for hour in range(24)))
    system = build_system(load_scenario("multi-service", {"aggregator.market_prices": "prices.csv"}))
    assert any('no unit for "SYS", so it is taken as GBP/MWh' in text for text in system.messages.by_level["warning"])


def test_paths_are_relative_to_the_file_that_names_them_or_to_the_working_directory():
    folder = Path("mine øvelser")
    folder.mkdir()
    (folder / "my code.py").write_text(READER)
    for place in (folder, Path()):
        (place / "tål 1.csv").write_text("1")
    (folder / "base.yaml").write_text(
        'format: 1\nduration: 1\ncomponents: {r: {type: "my code.py:Reader", table: tål 1.csv}}', "utf-8"
    )
    Path("child.yaml").write_text(f"extends: {folder}\\base.yaml", "utf-8")
    assert load_scenario("child.yaml").files == [(folder / name).resolve() for name in ("my code.py", "tål 1.csv")]
    assert (
        load_scenario("child.yaml", {"r.table": "tål 1.csv"}).components["r"].params.table
        == Path("tål 1.csv").resolve()
    )
    with pytest.raises(cosim.InputError, match=r'r.table: no file "tal 1.csv" .* Did you mean "tål 1.csv"'):
        load_scenario("child.yaml", {"r.table": "tal 1.csv"})


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_files_saved_on_windows_read_the_same(base, encoding, line_end):
    Path("other.yaml").write_bytes(BASE.replace("\n", line_end).replace("3 GW", "3\u00a0GW").encode(encoding))
    assert load_scenario("other.yaml").resolved() == load_scenario(base).resolved()


# One of each family. running/test_resume.py resumes every bundled scenario from its resolved file.
FAMILIES = ["as4-lossy", "balancing-day-households", "congestion", "denmark", "gb-2019-fridges", "multi-service"]
FAMILIES += ["redispatch", "street", "tcl-game-two-area", "three-stage"]


@pytest.mark.parametrize("name", FAMILIES)
def test_a_bundled_scenario_resolves_to_a_file_that_means_the_same(name):
    loaded = load_scenario(name)
    write_scenario(Path(), loaded.resolved())
    again = load_scenario("scenario.yaml")
    assert again.resolved() == loaded.resolved()
    assert [spec.params for spec in again.components.values()] == [spec.params for spec in loaded.components.values()]


@given(st.floats(allow_nan=False, allow_infinity=False), st.sampled_from(["s", "MW", "degC", "DKK/kWh", "1/s", "1"]))
def test_a_quantity_is_read_back_exactly(value, unit):
    assert to_unit(with_unit(value, unit), unit) == value


KEYS = ["format", "start", "duration", "seed", "components", "links", "description", "grid", "grid.type", "grid.step"]
KEYS += ["grid.areas", "grid.areas.dk1.inertia", "grid.ties", "grid.ties.0", "grid.ties.0.between", "grid.record"]
KEYS += [
    "disturbance.levels",
    "links.load",
    "links.load.to",
    "links.load.outages",
    "links.new",
    "request.gain",
    "a.type",
]
WORDS = st.sampled_from(["1 s", "3 GW", "dk1", "type", "from", "lfc", "grid.model", "a -> b", "x.py:Y", "{", "", ":"])
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | WORDS | st.text("ab1 .-[]:/", max_size=6),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(WORDS | st.integers(0, 2), inner, max_size=2),
    max_leaves=4,
)


@settings(max_examples=120)
@given(overrides=st.dictionaries(st.sampled_from(KEYS), VALUES, min_size=1, max_size=2))
def test_any_override_is_accepted_or_refused_as_bad_input(base, overrides):
    try:
        system = build_system(load_scenario(base, overrides))
    except cosim.InputError as refusal:
        assert str(refusal).startswith(("--set", "base.yaml:"))
    else:
        assert system.tick_ns > 0


@settings(max_examples=70)
@given(st.integers(0, len(BASE)), st.integers(0, 12), st.text(":-[]{}&*#'\"\n\t !|>%?,1e.\x00", max_size=3))
def test_any_damage_to_a_file_is_accepted_or_refused_as_bad_input(position, removed, inserted):
    Path("damaged.yaml").write_text(BASE[:position] + inserted + BASE[position + removed :], "utf-8")
    with contextlib.suppress(cosim.InputError):
        assert build_system(load_scenario("damaged.yaml")).components
