import zipfile
from pathlib import Path

import numpy as np
import pytest
from scipy import signal

import cosim
from external import rig
from external.rig import EXAMPLES, clocked, values

pytestmark = pytest.mark.peers


@pytest.fixture(scope="module")
def probes(tmp_path_factory):
    return {version: rig.probe_fmu(version, tmp_path_factory.mktemp("probe")) for version in (2, 3)}


@pytest.fixture(scope="module")
def governors(tmp_path_factory):
    folder = tmp_path_factory.mktemp("governor")
    return {v: rig.build_fmu(EXAMPLES / "fmu/governor.c", None, v, folder / f"governor{v}.fmu") for v in (2, 3)}


def probe(file, **options):
    return clocked({"type": "fmu", "file": file, "inputs": {"x": "MW"}, "outputs": {"y": "MW"}, **options}, "4 s")


def governed(file, step_s, **overrides):
    overrides |= {"governor.file": file, "grid.step": step_s, "governor.step": step_s, "duration": 12}
    return cosim.run(EXAMPLES / "fmu/scenario.yaml", set=overrides, report=False)


def test_an_fmu_governor_converges_on_the_native_one_over_the_whole_trajectory(governors):
    """The native governor sees the frequency all the time, and the FMU once a step: an error of first order."""
    overrides = {"governor": None, "grid.areas.dk2.droop": 0.04, "duration": 12}
    native = cosim.run(EXAMPLES / "fmu/scenario.yaml", set=overrides, report=False).signal("grid.frequency_hz")
    errors_hz = []
    for step_s in (0.04, 0.02):
        ours = governed(governors[3], step_s).signal("grid.frequency_hz")
        errors_hz.append((ours - native.loc[ours.index]).abs().to_numpy().max())
    assert errors_hz[1] < 0.01 * (50 - native.to_numpy().min())
    assert errors_hz[0] / errors_hz[1] == pytest.approx(2, rel=0.05)


@pytest.mark.parametrize("version", [2, 3])
def test_the_loop_with_an_fmu_equals_one_written_by_hand(governors, version):
    step_s, per_hz = 0.1, 3000 / 50
    lags = [[-1 / 0.3, 0], [1 / 0.6, -1 / 0.6]], [[-per_hz / 0.04 / 0.3], [0]], [[0, 1]], [[0]]
    a, b, *_ = signal.cont2discrete(tuple(map(np.array, lags)), step_s)
    kept = np.exp(-4 / 40 * step_s)
    error_hz, state, expected = 0.0, np.zeros(2), [0.0]
    for count in range(120):
        surplus_mw = state[1] - (300 if count >= 10 else 0)
        state, error_hz = a @ state + b[:, 0] * error_hz, kept * error_hz + (1 - kept) * surplus_mw / (4 * per_hz)
        expected.append(error_hz)
    run = governed(governors[version], step_s)
    assert np.array(values(run, "grid.frequency_hz")) - 50 == pytest.approx(expected, abs=1e-11)


@pytest.mark.parametrize("version", [2, 3])
def test_parameters_of_each_type_arrive_and_units_are_converted(probes, version):
    parameters = {"gain": 10, "count": 500, "on": True, "fault": "warns", "room.T": "20 degC"}
    outputs = {"y": "MW", "steps": 1, "kelvin": {"unit": "K", "variable": "room.T"}}
    run = cosim.run(probe(probes[version], parameters=parameters, outputs=outputs), set={"duration": 5}, report=False)
    # y = 10 x, at once, plus the integral of the x before, plus 500 kW
    assert values(run, "other.y") == pytest.approx([0.5, 10.5, 21.5, 33.5, 46.5])
    assert values(run, "other.steps") == [0, 1, 2, 3, 4]
    assert values(run, "other.kelvin")[0] == 293.15
    assert run.warnings == ["In other, running hot."]
    assert Path("terminated").exists()


def test_a_plant_reports_the_end_of_its_step(probes):
    run = cosim.run(probe(probes[2], plant=True, parameters={"gain": 0}), report=False)
    assert values(run, "other.y") == [0, 0, 1, 3, 6]


def test_arrays_pass_and_an_unknown_unit_is_a_warning(probes):
    inputs = {"x": "MW", "row": {"unit": "km/s", "default": 2}}
    outputs = {"weighed": {"unit": 1, "labels": ["a", "b", "c"]}}
    run = cosim.run(probe(probes[3], inputs=inputs, outputs=outputs, parameters={"weights": [1, 2, 3]}), report=False)
    assert run.signal("other.weighed").loc[0].to_dict() == {"a": 2000, "b": 4000, "c": 6000}
    assert ["widgets" in warning for warning in run.warnings] == [True]


def test_a_fraction_is_not_rounded_into_an_integer_input(probes):
    case = probe(probes[2], inputs={"x": {"unit": "MW", "variable": "count"}})
    with pytest.raises(cosim.RunError, match=r't = 0.5 s: input "x" is 0.5, which does not fit'):
        cosim.run(case, set={"clock.step": 0.5, "other.step": 0.5}, report=False)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"parameters": {"gian": 1}}, 'other.parameters.gian: the FMU has no variable "gian". Did you mean "gain"'),
        ({"parameters": {"gain": -1}}, "the FMU allows 0 to inf"),
        ({"parameters": {"gain": "3 MW"}}, "states no unit"),
        ({"parameters": {"room.T": "3 MW"}}, "expected a value in K"),
        ({"parameters": {"count": 2**31}}, "a whole number that fits Int32"),
        ({"parameters": {"on": "maybe"}}, "true or false"),
        ({"parameters": {"weights": [1, 2]}}, r"shape \[3\]"),
        ({"parameters": {"y": 1}}, 'does not let "y" be set'),
        ({"inputs": {"x": {"unit": "MW", "variable": "y"}}}, '"y" is not an input'),
        ({"outputs": {"y": "Hz"}}, 'other.outputs.y: the FMU has "y" in kW'),
        ({"outputs": {"y": {"unit": "MW", "shape": [2]}}}, "other.outputs.y.shape"),
        ({"outputs": {"fault": 1}}, "ports carry numbers"),
        ({"step": 0.2}, "other.step: must be a multiple of the FMU's own fixed step, 500 ms"),
    ],
)
def test_a_declaration_that_does_not_fit_the_fmu_is_bad_input(probes, options, message):
    with pytest.raises(cosim.InputError, match=message):
        cosim.run(probe(probes[3], **options))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("<CoSimulation", "<ModelExchange", "has no co-simulation interface"),
        ("</fmiModelDescription>", "", "is not an FMU"),
        ("", "", "has no binary for .*, only for win64"),
    ],
)
def test_a_file_that_cannot_run_here_is_bad_input(probes, old, new, message):
    with zipfile.ZipFile("odd.fmu", "w") as archive:
        archive.writestr("modelDescription.xml", (rig.PROGRAMS / "probe2.xml").read_text().replace(old, new))
        archive.writestr("binaries/win64/probe.dll", "")
    with pytest.raises(cosim.InputError, match=f"other.file: odd.fmu {message}"):
        cosim.run(probe("odd.fmu"))
