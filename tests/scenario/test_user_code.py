"""Edits to the user's modules count within one Python process, and each module is hashed."""

import hashlib
import sys
from pathlib import Path

import pytest

import cosim
from support import scenario

MINE = """\
import cosim
{top}

class Mine(cosim.Component):
    value = cosim.Output("1")

    def step(self, time_s, inputs):
        {inside}
        return {{"value": GAIN}}
"""
IMPORT = "from helper import GAIN"


@pytest.fixture(autouse=True)
def _imports_undone(monkeypatch, tmp_path_factory):
    # Other tests' projects stay on the path, and some have a my.py too.
    others = tmp_path_factory.getbasetemp().resolve()
    monkeypatch.setattr(sys, "path", [entry for entry in sys.path if others not in Path(entry).resolve().parents])
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    yield
    for name in [name for name in sys.modules if name.partition(".")[0] in ("my", "helper", "deep", "kit")]:
        del sys.modules[name]


def write(folder, files, top="", inside=""):
    for name, text in ({"my.py": MINE.format(top=top, inside=inside)} | files).items():
        Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
        Path(folder, name).write_text(text)


def run(*types):
    parts = {f"c{k}": {"type": kind} for k, kind in enumerate(types)}
    result = cosim.run(scenario(parts, engine="direct"), out=False)
    return [result.signal(f"{name}.value").iloc[0, 0] for name in parts], result.summary["input_hashes"]


@pytest.mark.parametrize("kind", ["a/my.py:Mine", "my:Mine"])
@pytest.mark.parametrize(
    ("top", "inside", "files", "edited"),
    [
        (IMPORT, "", {}, "helper.py"),
        ("", IMPORT, {}, "helper.py"),
        (IMPORT, "", {"helper.py": "from deep import GAIN"}, "deep.py"),
        ("from kit import GAIN", "", {"kit/__init__.py": "from .gains import GAIN"}, "kit/gains.py"),
        ("from kit import gains; GAIN = gains.GAIN", "", {}, "kit/gains.py"),
        (f"import sys, os; sys.path.append(os.path.abspath('lib')); {IMPORT}", "", {}, "../lib/helper.py"),
    ],
)
def test_an_edit_to_a_helper_counts_and_is_hashed(kind, top, inside, files, edited):
    write("a", files | {edited: ""}, top, inside)
    if kind == "my:Mine":
        sys.path.append(str(Path("a").resolve()))
    for gain in (1, 2, 1):
        Path("a", edited).write_text(f"GAIN = {gain}")
        values, hashes = run(kind)
        assert values == [gain]
        assert hashes[str(Path("a", edited).resolve())] == "sha256:" + hashlib.sha256(b"GAIN = %d" % gain).hexdigest()
        assert str(Path("a/my.py").resolve()) in hashes


@pytest.mark.parametrize("place", ["top", "inside"])
def test_each_project_gets_its_own_helper(place):
    for folder, gain in (("a", 1), ("b", 2)):
        write(folder, {"helper.py": "from deep import GAIN", "deep.py": f"GAIN = {gain}"}, **{place: IMPORT})
    sys.path.insert(0, str(Path("a").resolve()))  # as for a script that stands there
    assert [run(f"{folder}/my.py:Mine")[0] for folder in "abab"] == [[1], [2], [1], [2]]
    if place == "top":
        assert run("a/my.py:Mine", "b/my.py:Mine")[0] == [1, 2]
    else:
        with pytest.raises(cosim.InputError, match="is imported inside a function, where"):
            run("a/my.py:Mine", "b/my.py:Mine")


def test_a_helper_that_was_not_edited_stays_the_module_that_the_script_holds():
    write("a", {"helper.py": "GAIN = 1"}, inside=IMPORT)
    sys.path.append(str(Path("a").resolve()))
    __import__("helper").GAIN = 7
    assert [run("a/my.py:Mine")[0] for _ in range(2)] == [[7], [7]]


def test_an_edit_to_a_type_given_by_module_counts():
    sys.path.append(str(Path("a").resolve()))
    for gain in (1, 2, 1):
        write("a", {}, f"GAIN = {gain}")
        assert run("my:Mine")[0] == [gain]


@pytest.mark.parametrize("earlier_is_on_the_path", [False, True])
def test_a_type_given_by_module_is_not_that_of_an_earlier_project(earlier_is_on_the_path):
    for folder, gain in (("a", 1), ("b", 2)):
        write(folder, {"helper.py": f"GAIN = {gain}"}, IMPORT)
    if earlier_is_on_the_path:
        sys.path += [str(Path(folder).resolve()) for folder in "ba"]
    assert run("a/my.py:Mine")[0] == [1]
    sys.path.append(str(Path("b").resolve()))
    assert [run(kind)[0] for kind in ("my:Mine", "a/my.py:Mine", "my:Mine")] == [[2], [1], [2]]


@pytest.mark.parametrize(("kind", "place"), [("my:Mine", "top"), ("b/my.py:Mine", "top"), ("b/my.py:Mine", "inside")])
def test_a_module_that_only_an_earlier_project_has_is_refused(kind, place):
    write("a", {"helper.py": "GAIN = 1"}, IMPORT)
    write("b", {}, **{place: IMPORT})
    assert run("a/my.py:Mine")[0] == [1]
    with pytest.raises(cosim.InputError, match=r"a.helper.py is found only because an earlier scenario"):
        run(kind)
    assert cosim.run(scenario({"a": {"type": "a/my.py:Mine"}, "c": {"type": kind}}), out=False).warnings == []


def test_an_earlier_projects_folder_counts_once_the_user_adds_it_but_not_because_its_file_did():
    write("a", {}, "import os, sys; sys.path.insert(0, os.path.dirname(__file__)); GAIN = 1")
    run("a/my.py:Mine")
    by_module = scenario({"c": {"type": "my:Mine"}})
    with pytest.raises(cosim.InputError, match="found only because"):
        cosim.run(by_module, out=False)
    if (folder := str(Path("a").resolve())) not in sys.path:
        sys.path.append(folder)
    assert cosim.run(by_module, out=False).warnings == []


def test_a_module_does_not_follow_a_notebook_into_the_next_projects_folder(monkeypatch):
    write("a", {}, "GAIN = 1")
    Path("b").mkdir()
    sys.path.insert(0, "")
    monkeypatch.chdir("a")
    assert run("my:Mine")[0] == [1]
    monkeypatch.chdir("../b")
    with pytest.raises(cosim.InputError, match=r"a.my.py is found only because"):
        run("my:Mine")


def test_a_module_beside_a_file_of_this_scenario_comes_before_that_of_an_earlier_project():
    for folder, gain in (("a", 1), ("b", 2)):
        write(folder, {}, f"GAIN = {gain}")
    assert [run(f"{folder}/my.py:Mine", "my:Mine")[0] for folder in "aba"] == [[1, 1], [2, 2], [1, 1]]


def test_a_helper_on_the_path_comes_before_that_of_an_earlier_project():
    write("a", {"helper.py": "GAIN = 1"}, IMPORT)
    write("b", {"../lib/helper.py": "GAIN = 2"}, IMPORT)
    assert run("a/my.py:Mine")[0] == [1]
    sys.path.append(str(Path("lib").resolve()))
    assert [run(f"{folder}/my.py:Mine")[0] for folder in "bab"] == [[2], [1], [2]]


@pytest.mark.parametrize("kind", ["b/my.py:Mine", "my:Mine"])
@pytest.mark.parametrize("adding", ["append(lib)", "insert(0, lib)"])
def test_a_file_that_adds_its_own_folder_does_not_get_the_helper_of_another_that_did(adding, kind):
    for folder, gain in (("a", 1), ("b", 2)):
        top = f"import sys, os; lib = os.path.abspath('{folder}/lib'); sys.path.{adding}; {IMPORT}"
        write(folder, {"lib/helper.py": f"GAIN = {gain}"}, top)
    assert run("a/my.py:Mine")[0] == [1]
    sys.path.append(str(Path("b").resolve()))
    for _ in range(2):
        with pytest.raises(cosim.InputError, match=r"it would get .*a.lib.helper.py"):
            run(kind)
    assert run("a/my.py:Mine")[0] == [1]


def test_a_module_that_is_not_the_one_beside_the_scenario_is_a_warning():
    for folder, gain in (("a", 1), ("b", 2)):
        write(folder, {"s.yaml": "{format: 1, duration: 2 s, components: {c: {type: 'my:Mine'}}}"}, f"GAIN = {gain}")
        sys.path.append(str(Path(folder).resolve()))
    assert cosim.run("a/s.yaml", out=False).warnings == []
    (warning,) = cosim.run("b/s.yaml", out=False).warnings
    assert f"{Path('a/my.py').resolve()}, not {Path('b/my.py').resolve()}" in warning


def test_a_child_process_gets_the_helper_that_was_hashed():
    write("a", {"helper.py": "GAIN = 1"}, IMPORT)
    write("b", {"../lib/helper.py": "GAIN = 2"}, IMPORT)
    assert run("a/my.py:Mine")[0] == [1]
    sys.path.append(str(Path("lib").resolve()))
    result = cosim.run(scenario({"c": {"type": "b/my.py:Mine", "process": True}}), out=False)
    assert result.signal("c.value").iloc[0, 0] == 2
    assert str(Path("lib/helper.py").resolve()) in result.summary["input_hashes"]
