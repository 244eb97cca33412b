"""Reading a circuit writes nothing, starts nothing and loads nothing, however its commands are spelled."""

import contextlib
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cosim.data import read_dss
from cosim.errors import InputError
from cosim_models.feeders.opendss import OpenDssRoute

pytest.importorskip("opendssdirect")

CIRCUIT = """New Circuit.c basekv=10 bus1=a
New Line.l bus1=a bus2=b r1=0.1 x1=0.1
New Load.d bus1=b kv=10 kw=100
New Generator.g bus1=b kv=10 kw=1
Set VoltageBases=[10]
CalcVoltageBases
Solve
"""
EXPORTS = ('"Export"', "'exp'", "(Export)", "[EXPORT]", "{ex}", "=Export")


def route_of(text):
    Path("c.dss").write_text(text, encoding="utf-8")
    script = read_dss(Path("c.dss").resolve())
    return OpenDssRoute(script.commands, script.data)


@pytest.mark.parametrize(
    "tail",
    [
        "\n".join(f"{word} voltages OUT/v.csv" for word in EXPORTS),
        "Var @a=Export\nVar @b=@a\n@B voltages OUT/v.csv\nVar @r=compile\n@r other.dss",
        '"Redirect" other.dss\n"Save" circuit dir=OUT',
        'Set Editor=MARKER ShowExport=yes\n"Show" voltages\n(FileEdit) c.dss',
        "Set Bus=b OUT\nSet TraceControl=yes Recorder=yes QueryLog=yes\nSolve",
        "New EnergyMeter.m Line.l\nSolve da=OUT DemandInterval=yes CaseName=UP/case mode=daily\nReset meters",
        "New EnergyMeter.m Line.l\nSolve\nRephase StartLine=Line.l PhaseDesignation=2 ScriptFileName=OUT/r.dss",
        "New Loadshape.UP/s npts=1 mult=[1] action=dblsave\nNew Tshape.UP/t npts=1 temp=[1] action=sngsave",
        "New Loadshape.UP/s npts=1 mult=[1]\n~ act=s",
        "Clear\n" + CIRCUIT.replace("Circuit.c", "Circuit.UP/c") + "Solve mode=harmonics",
    ],
)
def test_nothing_is_written_or_started(tail):
    (out := Path("out").resolve()).mkdir()
    (marker := Path("marker.sh").resolve()).write_text(f"#!/bin/sh\ntouch {out}/started\n")
    marker.chmod(0o700)
    Path("other.dss").write_text(f"Export voltages {out}/v.csv")
    upward = "../" * 20 + out.relative_to(out.anchor).as_posix()
    route = route_of(CIRCUIT + tail.replace("OUT", str(out)).replace("MARKER", str(marker)).replace("UP", upward))
    assert route.layout.elements.p_mw[0] == pytest.approx(0.1)
    assert not list(out.iterdir())


@pytest.mark.parametrize(
    "tail",
    [
        *(f"Edit Generator.g {how}absent.so" for how in ("UserModel=", "user = ", '"us"=', "shaft=", "D=1 ")),
        "Generator.g.userm=absent.so",
        "Select Generator.g\nkw=2 user=absent.so",
        "Set Class=Generator\nNew h\nM user=absent.so",
        "BatchEdit Generator..* user=absent.so",
        "New object=Storage.s dyna=absent.so",
        "New PVSystem.p class=1 absent.so",
        "New CapControl.k eventlog=no absent.so",
    ],
)
def test_a_library_is_refused_by_name(tail):
    with pytest.raises(InputError, match=r"c.dss:\d+: (usermodel|shaftmodel|dynadll) names a program library"):
        route_of(CIRCUIT + tail)


@pytest.mark.parametrize(
    "tail",
    [
        "Var @kw=250\nLoad.d.kw=@KW",
        "Var @half=125\n'ed' (Load.d) kW = (@half 2 *) // kw=1",
        "New EnergyMeter.nowhere\nSolve\nSelect Load.d\nMore kw=250",
        "Edit Load.d kv=10, 250 ! kw=1",
        'Edit "Load.d" pf=1\n~kw=250',
        "Edit Generator.g UserModel=none\nBatchEdit Load.d.* kw=250",
    ],
)
def test_what_describes_a_circuit_counts_however_it_is_spelled(tail):
    assert route_of(CIRCUIT + tail).layout.elements.p_mw[0] == pytest.approx(0.25)


@pytest.mark.parametrize(
    ("tail", "words"),
    [
        ("~ kw=2", "follow no New"),
        ("Edit Storage.absent\n~ kw=2", "follow no New"),
        ("Load.d.phases=5", "phases must be a whole number from 1 to 3"),
        ("New Transformer.t windings=1e9", "windings must be a whole number"),
        ("Line.l.bus2=b.-1", "must be a bus with the numbers of its nodes"),
    ],
)
def test_what_would_crash_opendss_is_refused(tail, words):
    with pytest.raises(InputError, match=words):
        route_of(CIRCUIT + tail)


WORDS = [
    *("New ", "Edit ", "~ ", "Set ", "Solve ", "Var ", "Export ", "Redirect ", "Select ", "Open ", "Disable ", "Clear"),
    *(
        "Load.d ",
        "Line.l ",
        "Generator.g ",
        "Vsource.source ",
        "Loadshape.s ",
        "Transformer.t ",
        "Capacitor.k ",
        "c.dss",
    ),
    *("kw=", "bus1=", "phases=", "user=", "mult=", "file=", "mode=", "pu=", "like=", "enabled=", "@a", "b ", "no "),
    *("0 ", "1 ", "2 ", "-1 ", "1e9 ", "\n", "\n", *"\"'()[]{}=,.!/ \t\0ø"),
]


@settings(max_examples=15)
@given(st.lists(st.sampled_from(WORDS), max_size=12), st.integers(0, 7))
def test_any_text_gives_a_circuit_or_an_input_error(words, line):
    lines = CIRCUIT.splitlines()
    lines.insert(line, "".join(words))
    with contextlib.suppress(InputError):
        assert (route_of("\n".join(lines)).layout.bus_node >= 0).any()
    assert [path.name for path in Path().iterdir() if path.name != ".hypothesis"] == ["c.dss"]
