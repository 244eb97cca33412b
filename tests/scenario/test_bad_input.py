"""Bad input exits 2 before anything runs, and names the file, the line and the key."""

from pathlib import Path

import pytest

from support import cli

GOOD = """\
format: 1
start: 2023-01-17T15:00+01:00
duration: 2 s
components:
  disturbance:
    type: steps
    levels: {0 s: 0 MW, 1 s: 187.5 MW}
  grid:
    type: lfc
    areas:
      dk1: {rating: 3 GW, inertia: 20 s, damping: 4, droop: 0.04, governor: 0.2 s, turbine: 0.5 s}
      dk2: {rating: 3 GW, inertia: 21 s, damping: 4, droop: 0.04, governor: 0.3 s, turbine: 0.6 s}
    ties:
      - {between: [dk1, dk2], synchronising: 6 GW/rad}
  request:
    type: frequency_request
links:
  load: disturbance.value -> grid.load_mw[dk2]
  measure: grid.frequency_hz[dk2] -> request.frequency_hz
"""


def refusal(text, *arguments):
    Path("my.yaml").write_text(text, encoding="utf-8")
    result = cli("run", "my.yaml", "--out", "out", *arguments)
    assert result.returncode == 2, result.stderr
    assert not Path("out").exists()
    assert "Traceback" not in result.stderr
    return result.stderr


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("21 s", "4 MW", 'my.yaml:12: grid.areas.dk2.inertia: expected a time, got "4 MW"'),
        ("21 s", "-21 s", "my.yaml:12: grid.areas.dk2.inertia: must be greater than 0"),
        ("21 s", ".nan", "my.yaml:12: grid.areas.dk2.inertia: expected a time"),
        ("21 s", "true", "my.yaml:12: grid.areas.dk2.inertia: expected a time"),
        ("21 s", '"2,1 s"', "write decimals with a point"),
        ("21 s", "1 s**9**9**9", "expected a time"),
        ("inertia: 21", "inertai: 21", 'my.yaml:12: grid.areas.dk2.inertai: unknown key. Did you mean "inertia"?'),
        ("inertia: 21 s, ", "", "my.yaml:12: grid.areas.dk2.inertia: is required"),
        ("duration:", "duraton:", 'my.yaml:3: duraton: unknown key. Did you mean "duration"?'),
        ("type: lfc", "type: lfc\n    stp: 1 s", 'my.yaml:10: grid.stp: unknown key. Did you mean "step"?'),
        ("type: lfc", "type: lfc\n    step: 0 s", "my.yaml:10: grid.step: must be greater"),
        ("type: lfc", "type: lcf", 'my.yaml:9: grid.type: unknown component type "lcf". Did you mean "lfc"?'),
        ("type: lfc", "type: gone.py:Grid", 'my.yaml:9: grid.type: no file "'),
        ("type: lfc", "type: pathlib:Path", "my.yaml:9: grid.type: pathlib:Path is not a subclass of cosim.Component"),
        ("[dk1, dk2]", "[dk1, dk3]", 'my.yaml:14: grid.ties.0.between: no area "dk3"'),
        ("6 GW/rad", "6 GW/Hz", "my.yaml:14: grid.ties.0.synchronising: expected a value in MW/rad"),
        ("187.5 MW", "187.5 Hz", "my.yaml:7: disturbance.levels.1 s: expected a power"),
        (
            "load_mw[dk2]",
            "load_mv[dk2]",
            'my.yaml:18: links.load: grid has no input "load_mv". Did you mean "load_mw"?',
        ),
        (
            "load_mw[dk2]",
            "load_mw[dk22]",
            'my.yaml:18: links.load: grid.load_mw has no element "dk22". Did you mean "dk2"?',
        ),
        (
            "load_mw[dk2]",
            "load_mw",
            "my.yaml:18: links.load: disturbance.value gives one number, but grid.load_mw takes 2",
        ),
        ("-> grid", "-> gird", 'my.yaml:18: links.load.to: no component "gird". Did you mean "grid"?'),
        ("value -> grid", "value > grid", "my.yaml:18: links.load: expected"),
        (
            "grid.frequency_hz[dk2]",
            "grid.generation_mw[dk2]",
            "my.yaml:19: links.measure: grid.generation_mw[dk2] is in MW",
        ),
        ("  measure:", "  #", 'my.yaml:15: request: input "frequency_hz" is not wired'),
        (
            "links:",
            "links:\n  twice: grid.frequency_hz[dk1] -> request.frequency_hz",
            "my.yaml:20: links.measure: request.frequency_hz is already fed",
        ),
        ("  measure:", "  load:", "my.yaml:19: load: given twice (first at my.yaml:18)"),
        ("  request:", "  seed:", "my.yaml:15: seed: a top-level key cannot be a component's name"),
        ("  request:", "  ../up:", "my.yaml:15: ../up: a name takes"),
        ("+01:00", "", 'my.yaml:2: start: "2023-01-17T15:00" has no time zone'),
        ("01-17T15:00+01:00", "03-26 02:30 Europe/Copenhagen", "does not exist in Europe/Copenhagen"),
        ("01-17T15:00+01:00", "10-29 02:30 Europe/Copenhagen", "occurs twice in Europe/Copenhagen"),
        ("format: 1", "format: 2", "my.yaml:1: format: this version reads format 1, not 2. Upgrade"),
        ("format: 1", "", "format: is required"),
        (
            "format: 1",
            "extends: as4-generator",
            'my.yaml:1: extends: no bundled scenario or file "as4-generator". Did you mean',
        ),
        ("format: 1", "extends: gone.yaml", 'my.yaml:1: extends: no file "gone.yaml"'),
        ("format: 1", "extends: my.yaml", "ends up extending itself"),
        ("    type: lfc", "\ttype: lfc", "my.yaml:9: not valid YAML"),
        ("2 s\n", "!!python/object/apply:os.getcwd []\n", "my.yaml:3: the YAML tag"),
        ("duration: 2 s", "duration: 9 years", "over the limit of 2e+09"),
    ],
)
def test_a_fault_in_the_file(old, new, message):
    assert old in GOOD
    assert message in refusal(GOOD.replace(old, new, 1))


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("gird.step=1 s", '--set: gird.step: no component or key "gird". Did you mean "grid"?'),
        ("grid.areas.dk2.inertia=-1 s", "--set: grid.areas.dk2.inertia: must be greater than 0"),
        ("grid.areas.dk2.droop=4", "droop: must be less than or equal to 1"),
        ("links.lod.delay=1 s", 'no link "lod". Did you mean "load"?'),
        ("links.lod=null", 'no link "lod". Did you mean "load"?'),
        ("grid.ties.3.synchronising=1", "ties is a list of 1"),
        ("grid.record.frequency=false", 'Did you mean "frequency_hz"?'),
        ("grid.record.frequency_hz=150 ms", "whole number of steps"),
        ("duration", "expected KEY=VALUE"),
        ("duration=null", "duration: expected a time, got nothing"),
        ("grid=3", "expected a mapping"),
    ],
)
def test_a_fault_on_the_command_line(override, message):
    assert message in refusal(GOOD, "--set", override)


def test_a_loop_with_no_plant_or_delay_is_spelled_out():
    text = """\
format: 1
duration: 1
components: {a: {type: "toys:Echo"}, b: {type: "toys:Echo"}}
links:
  out: a.value -> b.heard
  back: b.value -> a.heard
"""
    assert (
        "my.yaml:6: links.back: this loop has no plant and no delay: a.value -> b.heard, b.value -> a.heard"
        in refusal(text)
    )
    assert cli("check", "my.yaml", "--set", "links.back.delay=1 ms").returncode == 0


def test_a_fault_in_an_extended_file_names_that_file():
    Path("base.yaml").write_text(GOOD.replace("21 s", "0 s"))
    assert "base.yaml:12: grid.areas.dk2.inertia" in refusal("extends: base.yaml\nseed: 3\n")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "expected a scenario"),
        ("- 1\n", "expected a scenario"),
        ("a: " + "[" * 600, "nested deeper than the limit"),
        ("a: &a [*a]\n", "nested deeper than the limit"),
        ("a0: &a0 [1]\n" + "".join(f"a{k + 1}: &a{k + 1} [{f'*a{k},' * 9}]\n" for k in range(12)), "aliases included"),
        ("#" * 2_000_001, "over the limit of 2 MB"),
    ],
    ids=["empty", "list", "deep", "recursive", "aliases", "large"],
)
def test_files_beyond_the_limits_are_refused(text, message):
    assert message in refusal(text)


def test_too_long_a_chain_of_extends_is_refused():
    for depth in range(20):
        Path(f"{depth}.yaml").write_text(f"extends: {depth + 1}.yaml\n")
    assert "limit of 16" in refusal("extends: 0.yaml\n")
