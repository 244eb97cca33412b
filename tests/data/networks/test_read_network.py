import json
import pickle
import random
import sys
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandapower as pp
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandapower.io_utils import to_dict_of_dfs

import cosim
from cosim.data import read_network
from cosim.data.networks import checks, pandapower_files, read
from cosim_models.feeders import FeederBatch
from example_networks import chain, named, runpp, saved
from support import shared


def refusal(source):
    with pytest.raises(cosim.InputError) as raised:
        read_network(source)
    return str(raised.value)


@pytest.fixture(scope="module")
def small_json():
    return pp.to_json(chain([0.2, 0.3]))


def test_a_function_name_gives_a_network_that_the_caller_may_change():
    cosim.read_network("case33bw").load["p_mw"] = 0.0
    assert cosim.read_network("case33bw").load.p_mw.sum() == pytest.approx(3.715)


def test_a_network_that_draws_its_cables_is_the_same_each_time(monkeypatch):
    def drawn():
        return random.random()

    drawn.__module__ = "pandapower.networks.kerber_networks"
    monkeypatch.setattr(pp.networks, "drawn", drawn, raising=False)
    random.seed(1)
    assert read._from_function("drawn") == read._from_function("drawn")
    assert random.random() == random.Random(1).random()


@pytest.mark.parametrize("name", ["case33", "runpp", "from_pickle", "create_empty_network", "os"])
def test_only_pandapowers_networks_can_be_named(name):
    assert "no such network" in refusal(name)


@pytest.mark.slow
def test_a_simbench_code_gives_a_network_that_the_batch_solves():
    net = read_network("1-LV-rural1--0-sw")
    batch = FeederBatch(net)
    assert (len(net.load), batch.uses_runpp) == (13, False)
    np.testing.assert_allclose(batch.solve(batch.p_mw, batch.q_mvar).vm_pu[0], runpp(net).res_bus.vm_pu, atol=1e-7)
    assert 'Did you mean "1-LV-rural1--0-sw"' in refusal("1-LV-rural1-0-sw")


def test_without_simbench_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "simbench", None)
    assert '"simbench" extra' in refusal("1-MV-urban--0-sw")


def to_excel(net, name):
    """pandapower's sheets. Its own writer needs XlsxWriter, which is not a dependency."""
    with pd.ExcelWriter(name, engine="openpyxl") as writer:
        for sheet, table in to_dict_of_dfs(net, include_empty_tables=False).items():
            table.to_excel(writer, sheet_name=sheet)


@pytest.mark.parametrize(("name", "write"), [("mit net æ.JSON", pp.to_json), ("net.xlsx", to_excel)])
def test_a_saved_network_comes_back_with_the_same_voltages(name, write):
    net = named("create_cigre_network_mv")
    write(net, name)
    np.testing.assert_allclose(read_network(name).res_bus.vm_pu, runpp(net).res_bus.vm_pu, atol=1e-7)


def test_json_gives_the_tables_that_pandapower_reads_from_it():
    net = chain([0.2, 0.3])
    net.sgen["owner"] = ""
    pp.to_json(net, "net.json")
    ours, theirs = pandapower_files.read_json(Path("net.json")), pp.from_json("net.json")
    assert ours.keys() == theirs.keys()
    for name in (name for name, item in theirs.items() if isinstance(item, pd.DataFrame)):
        pd.testing.assert_frame_equal(ours[name], theirs[name], obj=name)


def test_a_workbook_edited_by_hand_is_tidied_or_refused_by_sheet_and_row():
    to_excel(chain([0.2, 0.3]), "net.xlsx")
    book = openpyxl.load_workbook("net.xlsx")
    loads = book["load"]
    column = {cell.value: cell.column for cell in loads[1]}
    loads.cell(1, column["p_mw"], " P MW ")
    loads.insert_rows(3)
    loads.insert_rows(1, 2)
    loads["A1"] = "Loads in winter"
    book.save("net.xlsx")
    assert read_network("net.xlsx").load.p_mw.tolist() == [0.2, 0.3]
    loads.cell(6, column["in_service"], "no")
    book.save("net.xlsx")
    assert 'sheet "load", row 6: expected TRUE or FALSE, got "no"' in refusal("net.xlsx")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_json_may_be_saved_as_windows_does(small_json, encoding):
    Path("net.json").write_text(small_json, encoding=encoding, newline="\r\n")
    assert read_network("net.json").load.p_mw.tolist() == [0.2, 0.3]


def test_a_file_that_has_changed_is_read_again():
    assert read_network(saved(chain([0.25]), "net.json")).load.p_mw[0] == 0.25
    assert read_network(saved(chain([0.35]), "net.json")).load.p_mw[0] == 0.35


@pytest.mark.filterwarnings("ignore:tap_dependency_table")
@pytest.mark.parametrize(
    ("name", "buses"), [("pandapower_2.0.1_example.json", 57), ("pandapower_2.2.0_mv_oberrhein.json", 179)]
)
def test_files_of_old_pandapower_versions_are_read_and_solved(name, buses):
    net = read_network(shared(f"samples/{name}"))
    batch = FeederBatch(net)
    assert len(net.bus) == buses
    np.testing.assert_allclose(batch.solve(batch.p_mw, batch.q_mvar).vm_pu[0], runpp(net).res_bus.vm_pu, atol=1e-7)


def test_a_network_with_a_pandapower_controller_is_read():
    net = chain([0.2])
    pp.control.ConstControl(net, "load", "p_mw", [0])
    assert len(read_network(saved(net, "net.json")).controller) == 1


@pytest.fixture
def plugin(tmp_path, monkeypatch):
    """An object from a user's module, which leaves a file behind if it is imported."""
    (tmp_path / "users_plugin.py").write_text("open('imported', 'w').close()\nclass Thing: pass\n")
    monkeypatch.syspath_prepend(tmp_path)
    yield {"_module": "users_plugin", "_class": "Thing", "_object": "{}"}
    assert not (tmp_path / "imported").exists()


@pytest.mark.parametrize("place", ["top", "function", "cell", "escaped", "old format"])
def test_json_that_names_other_code_is_refused_before_any_import(small_json, plugin, place):
    content = json.loads(small_json)
    if place in ("cell", "escaped"):
        table = json.loads(content["_object"]["bus"]["_object"])
        table["data"][0][0] = plugin
        text = json.dumps(table)
        content["_object"]["bus"]["_object"] = text if place == "cell" else text.replace("_module", "\\u005fmodule")
    else:
        content["_object"]["extra"] = plugin | (
            {"_class": "function", "_object": "Thing"} if place == "function" else {}
        )
    if place == "old format":
        content["_object"] = json.dumps(content["_object"])
    Path("net.json").write_text(json.dumps(content))
    assert 'Python object "users_plugin:' in refusal("net.json")


def test_a_workbook_that_names_other_code_is_refused_before_any_import(plugin):
    book = openpyxl.Workbook()
    book.active.title = "bus"
    for row in ([None, "object"], [0, json.dumps(plugin)]):
        book.active.append(row)
    book.save("net.xlsx")
    assert "could run code" in refusal("net.xlsx")


def test_a_table_cannot_point_at_another_file(small_json, tmp_path):
    content = json.loads(small_json)
    (tmp_path / "other.json").write_text(content["_object"]["bus"]["_object"])
    content["_object"]["bus"]["_object"] = str(tmp_path / "other.json")
    Path("net.json").write_text(json.dumps(content))
    assert "a table is not valid JSON" in refusal("net.json")


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("net.p", pickle.dumps({}), "a pickle can run code"),
        ("net.csv", b"a,b", "must end in .json, .xlsx, .m, .mat"),
        ("net.json", b'{\n"bus": }', "net.json:2: not valid JSON"),
        ("net.json", b"[1, 2]", "does not hold a pandapower network"),
        ("net.json", b"[" * 100_000, "not a usable network"),
        ("net.xlsx", b"text", "not a usable network"),
        ("net.mat", b"", "not a usable network"),
        ("net.mat", b"MATLAB 7.3 MAT-file", "-v7"),
        ("net.m", b"", "it has no baseMVA"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_file_of_the_wrong_kind_is_refused_by_name(name, content, words):
    Path(name).write_bytes(content)
    message = refusal(name)
    assert words in message
    assert message.count(name) == 1


@pytest.mark.parametrize(
    ("table", "row", "column", "value", "words"),
    [
        ("ext_grid", 0, "in_service", False, r'no source supplies buses 0, 1, 2, 3 \("Mill"\)'),
        ("line", 1, "in_service", False, r'island with no path to a source: buses 2, 3 \("Mill"\)'),
        ("load", 2, "p_mw", 20.0, r'no solution at base load.* weakest at buses 3 \("Mill"\), 2, 1'),
        ("load", 1, "p_mw", np.nan, "load 1 needs a number for p_mw"),
        ("load", 1, "bus", 9, "load 1 is connected to bus 9, which does not exist"),
        ("line", 0, "length_km", 0.0, "line 0 between buses 0, 1 has no impedance"),
    ],
)
def test_a_network_that_cannot_be_studied_is_refused_with_its_buses(table, row, column, value, words):
    net = chain([0.1, 0.1, 0.1])
    net.bus.loc[3, "name"], net[table].loc[row, column] = "Mill", value
    with pytest.raises(cosim.InputError, match=words):
        checks.check_network(net)


def test_sizes_beyond_the_limits_are_refused(monkeypatch):
    with Path("huge.json").open("wb") as file:
        file.truncate(pandapower_files.MAX_BYTES + 1)
    assert "over the limit of 200 MB" in refusal("huge.json")
    monkeypatch.setattr(checks, "MAX_BUSES", 2)
    assert "3 buses are over the limit of 2" in refusal(saved(chain([0.11, 0.12]), "net.json"))
    monkeypatch.setattr(pandapower_files, "MAX_BYTES", 10_000)
    with zipfile.ZipFile("packed.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet.xml", " " * 20_000)
    assert "when unpacked" in refusal("packed.xlsx")


@settings(max_examples=15)
@given(st.floats(0, 0.999))
def test_json_cut_short_anywhere_is_refused(small_json, fraction):
    Path("cut.json").write_text(small_json[: int(fraction * len(small_json))])
    assert "not valid JSON" in refusal("cut.json")
