"""A run's scenario.yaml reads back as the scenario that ran."""

import io
import shutil
from pathlib import Path

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from ruamel.yaml import YAML

import cosim
from cosim.results.folder import write_scenario
from cosim.results.stored_scenario import read_scenario
from cosim.scenario.document import read_document
from cosim.scenario.load import load_scenario
from support import scenario

LIKE_YAML = [
    "<<",
    "=",
    "~",
    "null",
    "yes",
    "1e3",
    "0x1F",
    "1_0",
    "17:30",
    "2027-01-02",
    "- a",
    "a: b",
    "a #b",
    "? ",
    "",
]
AWKWARD = st.text(" \t\r\n\x1a\x85\xa0\u2028\ufeff'\"\\:,#{}[]&*!|>%@`-aø€", max_size=12)
TEXTS = st.one_of(st.sampled_from(LIKE_YAML), AWKWARD, st.text(max_size=20), AWKWARD.map(lambda text: text * 15))
SCALARS = st.one_of(st.none(), st.booleans(), st.integers(), st.floats(allow_nan=False, allow_infinity=False), TEXTS)
DATA = st.recursive(SCALARS, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(TEXTS, inner, max_size=3))
NAMES = st.sampled_from(["no", "null", "e3", "på-øen", "x" * 64])
LEVELS = st.lists(st.integers(-2000, 2000), min_size=1, max_size=40).map(
    lambda levels: {f"{30 * row} s": f"{level} MW" for row, level in enumerate(levels)}
)
KEEPER = """\
import cosim
from typing import Any

class Keeper(cosim.Component):
    class Params(cosim.Params):
        kept: Any = None
        price: cosim.params.DeltaPrice = 0.25

    def step(self, time_s, inputs):
        return {}
"""


@settings(max_examples=25)
@given(st.dictionaries(TEXTS, DATA, max_size=4))
@example({text: text for text in LIKE_YAML})
def test_any_plain_data_reads_back_equal_by_both_readers(data):
    write_scenario(Path(), data)
    assert read_scenario(Path("scenario.yaml")) == read_document(Path("scenario.yaml"), "stored") == data


@settings(max_examples=15)
@given(
    description=TEXTS,
    kept=DATA,
    name=NAMES,
    levels=LEVELS,
    money=st.sampled_from([{}, {"currency": "EUR"}, {"currency": "SEK", "exchange_rates": {"DKK": 1.5, "EUR": 11}}]),
    at=st.sampled_from(["grid[a]", {"place": "grid[a]", "delay": "20 ms"}]),
    steered_by=st.sampled_from([None, "tso", ["tso"], {"tso": {"loss": "5 %", "outages": [["1 s", "2 s"]]}}]),
    start=st.sampled_from([{}, {"start": "2026-10-25T02:30+01:00", "timezone": "Europe/Copenhagen"}]),
)
def test_any_resolved_scenario_loads_again_as_itself(description, kept, name, levels, money, at, steered_by, start):
    if not Path("keeper.py").exists():
        Path("keeper.py").write_text(KEEPER)
    area = {"rating": "5 GW", "inertia": "12 s", "damping": 2, "droop": 0.05, "governor": "0.4 s", "turbine": "0.8 s"}
    components = {
        name: {"type": "steps", "levels": levels},
        "grid": {"type": "lfc", "areas": {"a": area}},
        "tso": {"type": "keeper.py:Keeper", "kept": kept},
        "store": {"type": "keeper.py:Keeper", "at": at, "steered_by": steered_by},
    }
    links = {name: f"{name}.value -> grid.load_mw[a]"}
    resolved = load_scenario(scenario(components, links, description=description, **money, **start)).resolved()
    write_scenario(Path(), resolved)
    assert read_scenario(Path("scenario.yaml")) == load_scenario("scenario.yaml").resolved() == resolved


@given(LEVELS, st.text("ab :,'", max_size=300))
def test_whatever_release_1_1_wrapped_is_read(levels, description):
    data = {"description": description, "components": {"a": {"levels": levels}}}
    yaml, text = YAML(typ="safe", pure=True), io.StringIO()
    yaml.width = 110
    yaml.dump(data, text)
    Path("scenario.yaml").write_text(text.getvalue())
    assert read_scenario(Path("scenario.yaml")) == data


def test_a_folder_that_release_1_1_wrapped_inside_a_key_opens_and_runs_again():
    shutil.copytree(Path(__file__).parents[1] / "release/format-1-wrapped", "old")
    old = cosim.open_run("old")
    assert list(old.scenario["components"]["disturbance"]["levels"]) == [f"{20 * row} s" for row in range(9)]
    assert "Frequency" in old.figures
    again = cosim.run("old/scenario.yaml", out=False)
    assert again.signal("grid.frequency_hz").to_numpy() == pytest.approx(old.signal("grid.frequency_hz").to_numpy())
