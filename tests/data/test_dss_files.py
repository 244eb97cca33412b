from pathlib import Path

import pytest

import cosim
from cosim.data import read_dss


def write(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return Path(next(iter(files))).resolve()


def test_redirects_and_data_files_are_found_as_on_windows_and_comments_are_dropped():
    master = """/* Redirect old.dss
Redirect older.dss */
redirect "My Parts\\Codes.DSS"  ! the cables
New Loadshape.a mult=(File=day.csv, col=2) // Redirect none.dss
Compile (deep/run)
New Loadshape.b sngfile='b!.sng'
"""
    files = {
        "master.dss": master.replace("\n", "\r\n").encode("utf-16"),
        "my parts/codes.dss": "New Linecode.søby\nNew Loadshape.c csvfile=../day.csv".encode("cp1252"),
        "day.csv": "\ufeff1,2\r\n",
        "deep/run.dss": "Solve",
        "deep/b!.sng": b"\xff\r\n\0",
    }
    script = read_dss(write(files))
    assert script.files == {Path(name).resolve() for name in files}
    assert [(Path(place).name, *command) for place, *command in script.commands] == [
        ("codes.dss:1", "new", [("", "Linecode.søby")]),
        ("codes.dss:2", "new", [("", "Loadshape.c"), ("csvfile", "data0")]),
        ("master.dss:4", "new", [("", "Loadshape.a"), ("mult", "file=data1 col=2")]),
        ("run.dss:1", "solve", []),
        ("master.dss:6", "new", [("", "Loadshape.b"), ("sngfile", "data2")]),
    ]
    assert script.data == {"data0": b"1,2\n", "data1": b"1,2\n", "data2": b"\xff\r\n\0"}


@pytest.mark.parametrize(
    ("second", "words"),
    [
        ("\nRedirect third.dss", "second.dss:2: no file third.dss"),
        ("New Loadshape.a mult=(file=gone.csv)", "second.dss:1: no file gone.csv"),
        ("Redirect master.dss", "second.dss:1: master.dss redirects to itself"),
        ("Var @r=Redirect\n@r gone.dss", "second.dss:2: no file gone.dss"),
        ("New Load.d kw=5,, kvar=2", "second.dss:1: a value is empty, and OpenDSS would ignore all after it"),
        (",New Load.d kw=5", "second.dss:1: the line begins with no command"),
    ],
)
def test_a_fault_names_its_file_and_line(second, words):
    with pytest.raises(cosim.InputError, match=words):
        read_dss(write({"master.dss": "Redirect second.dss", "second.dss": second}))
