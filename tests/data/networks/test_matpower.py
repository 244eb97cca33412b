from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandapower.converter.matpower import to_mpc
from scipy.io import savemat

import cosim
from cosim.data import read_network
from cosim.data.networks import matpower
from cosim.data.networks.matlab_script import case_fields
from cosim.errors import DataWarning
from cosim_models.feeders import FeederBatch
from example_networks import named, runpp
from support import ROOT, shared

CASE = """function mpc = tiny
% Loads in kVA at 100% of peak; it's a test
mpc.version = '2';
mpc.baseMVA = 30/3;
mpc.bus = [ %% (kVA)
    1 3 0    0 0 0 1 1 0 10 1 1.1 0.9;
    7 1 1000 0 0 0 1 1 0 10 1 1.1 0.9
];
mpc.gen = [1, 0, 0, Inf, -Inf, 1, 100, 1, 10, 0];
mpc.branch = [1 7 2 1 0 0 0 ... ohms
    0 0 0 1 -360 360];
mpc.bus_name = {'Head; 50% [a'; 'Mill''s end'};
%{
mpc.baseMVA = 1;
%}
[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, ...
    VA, BASE_KV] = idx_bus;
[F_BUS, T_BUS, BR_R, BR_X] = idx_brch;
volts = mpc.bus(1, BASE_KV) * 1e3; amperes = mpc.baseMVA * 1e6 / volts;
mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, BR_R:BR_X) / (volts / amperes);
mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;
factor = 0.8;
mpc.bus(:, QD) = mpc.bus(:, PD) * sin(acos(factor));
mpc.bus(:, PD) = mpc.bus(:, PD) * factor;
"""
NEXT_LINE = CASE.count("\n") + 1


def read(text, **options):
    Path("case.m").write_text(text, **options)
    return read_network("case.m")


def refusal(text):
    with pytest.raises(cosim.InputError) as raised:
        read(text)
    return str(raised.value)


def value_of(expression):
    return case_fields(f"mpc.x = {expression};", Path("case.m"))["x"]


def test_case69_has_its_published_load_voltage_and_losses():
    net = read_network(shared("samples/case69.m"))
    assert net.load.p_mw.sum() == pytest.approx(3.8021)
    assert (net.res_bus.vm_pu.idxmin(), net.res_bus.vm_pu.min()) == (65, pytest.approx(0.90919, abs=5e-6))
    assert net.res_line.pl_mw.sum() == pytest.approx(0.22499, abs=5e-6)


def test_closing_statements_convert_ohms_and_kva():
    net = read(CASE + "end\n", encoding="utf-16", newline="\r\n")
    assert net.bus.index.tolist() == [1, 7]
    assert net.load.loc[0, ["p_mw", "q_mvar"]].tolist() == pytest.approx([0.8, 0.6])
    assert net.line.loc[0, ["r_ohm_per_km", "x_ohm_per_km"]].tolist() == pytest.approx([2, 1])


@pytest.mark.parametrize(
    "statement",
    [
        "system('echo hello');",
        "mpc = scale_load(2, mpc);",
        "if true, mpc.bus(:, PD) = 0; end",
        "for k = 1:2",
        "mpc.bus(:, PD) = mpc.bus(:, PD) * unknown;",
        "mpc.bus(:, PD) = mpc.bus(:, PD)';",
        "mpc.bus(:, PD) = mpc.bus(:, PD) / 0;",
        "mpc.bus(:, PD) = mpc.bus(:, [PD QD]);",
        "mpc.bus(:, [PD QD]) = mpc.bus(:, [PD QD]) * mpc.bus(:, [PD QD]);",
        "mpc.bus(:, PD) *= 2;",
        "mpc.bus(0, PD) = 1;",
        "mpc.bus(3) = 1;",
        "mpc.bus(1:1e12, PD) = 1;",
        "mpc.bus(2, :) = [];",
        "x = [1 - 2];",
        "x = [mpc.bus mpc.bus];",
        "x = [1 2",
        "x = " + "(" * 5000 + "1" + ")" * 5000,
        "return; mpc.baseMVA = 1;",
    ],
    ids=lambda statement: statement[:40],
)
def test_a_statement_that_is_not_understood_is_refused_with_its_line(statement):
    assert f"case.m:{NEXT_LINE}: " in refusal(CASE + statement)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("7 1 1000 0 0", "7 1 1000 0", "case.m:7: this row has 12 values, but the first has 13"),
        ("7 1 1000 0", "7 1 1,5 0", "case.m:7: this row has 14 values"),
        ("7 1 1000", "7 1 NaN", "bus needs a number in row 2, column 3"),
        ("7 1 1000", "1 1 1000", "bus 1 is listed twice"),
        ("7 1 1000", "7e11 1 1000", "not a whole number from 0 to"),
        ("[1 7 2", "[1 8 2", "row 1 of branch names bus 8"),
        ("1 3 0 ", "1 1 0 ", "no source supplies buses 1, 7"),
        ("0 0 0 1 -360", "0 0 0 0 -360", "island with no path to a source: bus 7"),
        ("factor = 0.8;", "factor = 0.8; mpc.dcline = [1 7 1];", "dcline"),
    ],
)
def test_faults_in_the_data_are_named(old, new, words):
    assert words in refusal(CASE.replace(old, new))


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("-2^2", [[-4]]),
        ("2^3^2", [[64]]),
        ("2^-1 + 8/4/2 - 1 - 1", [[-0.5]]),
        ("1.5d2", [[150]]),
        ("[1 -2; 12/sqrt(4), -50/4]", [[1, -2], [6, -12.5]]),
        ("6./[2 3].^2", [[1.5, 2 / 3]]),
    ],
)
def test_arithmetic_follows_matlabs_rules(expression, expected):
    np.testing.assert_allclose(value_of(expression), expected)


@given(
    st.lists(st.lists(st.floats(allow_nan=False), min_size=3, max_size=3), min_size=1, max_size=5),
    st.sampled_from([" ", "\t", ", ", ",", " ...\n "]),
    st.sampled_from([";", "\n", ";\n", "; % it's ] a note\n\n"]),
)
def test_a_matrix_comes_back_exactly_however_it_is_laid_out(rows, between, row_end):
    assert value_of("[" + row_end.join(between.join(map(repr, row)) for row in rows) + "]").tolist() == rows


@given(st.integers(0, len(CASE)), st.integers(0, 3), st.text("[](){};,'%.:=-*^ \n1xe", max_size=3))
def test_damage_anywhere_gives_a_case_or_an_error_with_a_line(position, removed, inserted):
    try:
        assert isinstance(case_fields(CASE[:position] + inserted + CASE[position + removed :], Path("case.m")), dict)
    except cosim.InputError as error:
        assert str(error).split(":")[1].isdecimal()


def awkward_case():
    """Taps on either side, charging, a phase shift, a branch between voltage levels, and idle elements."""
    bus = np.tile([0, 1, 2.0, 0.5, 0, 0, 1, 1, 0, 20, 1, 1.1, 0.9], (5, 1))
    bus[:, 0], bus[:, 9], bus[[0, 3], 1], bus[2, 4:6] = [10, 4, 6, 2, 8], [20, 110, 20, 20, 0], [3, 2], [0.1, 0.4]
    gen = np.tile([10, 0.0, 0, 99, -99, 1.02, 100, 1, 99, 0], (3, 1))
    gen[1:, 0], gen[1:, 1], gen[1:, 5], gen[1, 7] = 2, 1.0, [1.1, 1.0], 0
    branch = np.tile([0, 0, 0.01, 0.04, 0.02, 0, 0, 0, 0, 0, 1, -360, 360], (6, 1))
    branch[:, :2] = [[10, 4], [4, 6], [6, 2], [2, 8], [10, 8], [10, 6]]
    branch[:3, 8], branch[0, 9], branch[4, 10] = [0.97, 1.04, 0.99], 2.0, 0
    return {"baseMVA": 10.0, "bus": bus, "gen": gen, "branch": branch}


def test_a_converted_case_satisfies_matpowers_own_equations():
    case = awkward_case()
    savemat("case.mat", {"mpc": case}, do_compression=True)
    net = runpp(read_network("case.mat"))
    assert len(net.trafo) and net.res_trafo.loading_percent.isna().all()  # they have no rating
    result = net.res_bus.loc[case["bus"][:, 0]]
    voltage = (result.vm_pu * np.exp(1j * np.radians(result.va_degree))).to_numpy()
    admittance, numbers = np.diag(case["bus"][:, 4] + 1j * case["bus"][:, 5]) / 10, case["bus"][:, 0].tolist()
    for start, end, r, x, b, *_, tap, shift, status in case["branch"][:, :11]:
        ends, y, t = [numbers.index(start), numbers.index(end)], 1 / (r + 1j * x), (tap or 1) * 1j ** (shift / 90)
        two_port = [[(y + 0.5j * b) / abs(t) ** 2, -y / np.conj(t)], [-y / t, y + 0.5j * b]]
        admittance[np.ix_(ends, ends)] += status * np.array(two_port)
    drawn = -10 * voltage * np.conj(admittance @ voltage)
    np.testing.assert_allclose(drawn[[1, 2, 4]], 2 + 0.5j, atol=1e-6)
    assert (drawn[3].real, abs(voltage[3]), abs(voltage[0])) == pytest.approx((1.0, 1.0, 1.02))


def test_pandapowers_own_mat_export_is_read():
    net = runpp(named("case33bw"))
    to_mpc(net, "case.mat")
    np.testing.assert_allclose(read_network("case.mat").res_bus.vm_pu, net.res_bus.vm_pu, atol=1e-7)


def test_a_mat_file_that_unpacks_beyond_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr(matpower, "MAX_BYTES", 10_000)
    savemat("packed.mat", {"bus": np.zeros(100_000)}, do_compression=True)
    with pytest.raises(cosim.InputError, match="when unpacked"):
        read_network("packed.mat")


def ladder(middle, generators=((1, 1.0, 1),), kinds=(3, 1, 1), base_kv=20):
    """Three buses with 2 + 0.5j MVA at the last. `middle` is the first branch's r, x, tap and shift."""
    bus = np.tile([0, 1, 0, 0, 0, 0, 1, 1, 0, 20, 1, 1.1, 0.9], (3, 1))
    bus[:, 0], bus[:, 1], bus[2, 2:4], bus[0, 9] = [1, 2, 3], kinds, [2, 0.5], base_kv
    gen = [[number, 0, 0, 9, -9, voltage, 10, status, 9, 0] for number, voltage, status in generators]
    r, x, tap, shift = middle
    branch = [[1, 2, r, x, 0, 0, 0, 0, tap, shift, 1], [2, 3, 0.03, 0.05, 0, 0, 0, 0, 0, 0, 1]]
    savemat("case.mat", {"baseMVA": 10.0, "bus": bus, "gen": np.array(gen, float), "branch": np.array(branch, float)})
    return "case.mat"


def far_end_pu(source_pu, impedance_pu, power_pu=0.2 + 0.05j):
    half = source_pu**2 / 2 - (impedance_pu * np.conj(power_pu)).real
    return np.sqrt(half + np.sqrt(half**2 - abs(impedance_pu * power_pu) ** 2))


def test_the_last_generator_in_service_sets_a_buss_voltage():
    generators = [(1, 1.01, 1), (2, 0.99, 1), (1, 1.04, 1), (2, 1.03, 1), (1, 1.08, 0)]
    for _ in range(2):  # the second reading is a remembered one
        with pytest.warns(DataWarning, match="case.mat: the generators at bus 1 and 1 more"):
            net = read_network(ladder((0.01, 0.1, 0, 0), generators, kinds=(3, 2, 1)))
        assert net.res_bus.vm_pu.tolist() == pytest.approx([1.04, 1.03, far_end_pu(1.03, 0.03 + 0.05j)])


def test_the_first_pv_bus_stands_in_for_a_reference_with_no_generator():
    with pytest.warns(DataWarning, match="bus 2 is the reference"):
        net = read_network(ladder((0.01, 0.1, 0, 0), [(1, 1.0, 0), (2, 1.03, 1)], kinds=(3, 2, 1)))
    assert net.res_bus.vm_pu.tolist() == pytest.approx([1.03, 1.03, far_end_pu(1.03, 0.03 + 0.05j)])


def test_a_rated_transformer_at_its_nominal_ratio_has_a_loading():
    net = read_network(ROOT / "scenarios/data/redispatch-feeder.m")
    head_mva = np.hypot(*net.res_ext_grid.loc[0, ["p_mw", "q_mvar"]])
    assert net.res_trafo.loading_percent.tolist() == pytest.approx([100 * head_mva / 1.03 / 10])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::cosim.errors.DataWarning")
@pytest.mark.parametrize(("r", "x"), [(0.02, 0), (0, 4e-10), (1e-13, 0), (1e-9, -1e-9)])
@pytest.mark.parametrize(("tap", "shift", "base_kv"), [(0, 0, 20), (0.97, 150, 110), (0, 0, 110)])
def test_a_branch_of_any_kind_may_have_no_reactance_or_next_to_no_impedance(r, x, tap, shift, base_kv):
    net = read_network(ladder((r, x, tap, shift), base_kv=base_kv))
    batch = FeederBatch(net)
    expected = pytest.approx(far_end_pu(1 / (tap or 1), r + 0.03 + (x + 0.05) * 1j), abs=5e-7)
    assert net.res_bus.vm_pu[3] == expected
    assert (batch.solve(batch.p_mw, batch.q_mvar).vm_pu[0, 2], batch.uses_runpp) == (expected, False)


def test_a_tiny_impedance_that_is_raised_is_named_and_none_at_all_is_refused():
    with pytest.warns(DataWarning, match=r"line 0 \(buses 1 and 2\)"):
        read_network(ladder((0, 3e-12, 0, 0)))
    with pytest.raises(cosim.InputError, match="row 1 of branch has no impedance"):
        read_network(ladder((0, 0, 0.98, 0)))
