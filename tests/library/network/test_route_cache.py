import os
import subprocess
import sys
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandapower as pp
import pandas as pd
import psutil
import pytest

import cosim
from cosim.errors import DataWarning
from cosim.library.network.feeders import route_cache
from cosim.library.network.feeders.route_cache import cached_balanced_route
from cosim_models.feeders.packing import pack
from example_networks import chain, named, substation
from feeder_bench import Bench

ENTRIES = Path("cache/routes")
hash_software = route_cache._software  # conftest.py has it remembered while the tests run


@pytest.fixture(autouse=True, scope="module")
def _hash_the_software_anew():
    route_cache._software_at_first_use.cache_clear()


@pytest.fixture(autouse=True)
def reads(monkeypatch):
    """The networks that were read, with an empty cache. A file holds the load of a small chain, in MW."""
    small, calls = chain([0.1]), []

    def read(source):
        calls.append(source)
        if isinstance(source, str):
            return named(source)
        small.load["p_mw"] = float(source.read_text())
        return small

    monkeypatch.setenv("COSIM_CACHE", str(ENTRIES.parent.absolute()))
    monkeypatch.setattr(cosim, "read_network", read)
    # As in a process that starts now, whatever was installed or hidden before.
    monkeypatch.setattr(psutil.Process, "create_time", lambda _: time.time())
    return calls


@pytest.fixture
def file():
    Path("net.json").write_text("0.01")
    return Path("net.json").absolute()


def load_mw(file):
    return cached_balanced_route(file).layout.elements.p_mw[0]


def test_feeders_step_alike_to_the_last_bit_with_a_cold_a_warm_and_no_cache(reads, monkeypatch):
    def results():
        bench = Bench(copies=3, connections={"site": {"buses": [17], "on_grid": True}})
        outputs = bench.step(0.7, disturbance_mw=900.0, response_mw=100.0)
        return {name: np.asarray(value).tobytes() for name, value in outputs.items()}, bench.messages

    cold, warm = results(), results()
    assert reads == ["case33bw"]
    monkeypatch.setenv("COSIM_CACHE", "off")
    assert cold == warm == results()
    assert reads == ["case33bw"] * 2 and not Path("off").exists()


def test_a_kept_route_has_the_warnings_and_notices_of_its_build(file, monkeypatch):
    net = chain([0.1])
    pp.create_asymmetric_load(net, 1, p_a_mw=0.001)
    pp.control.ConstControl(net, "load", "p_mw", 0)

    def read(source):
        warnings.warn("net.json: a doubt", DataWarning, stacklevel=1)
        return net

    told = []
    for reader in (read, None):
        monkeypatch.setattr(cosim, "read_network", reader)
        with pytest.warns(DataWarning, match="net.json: a doubt"):
            route = cached_balanced_route(file)
        told.append((route.notices, route.warnings, pack((route.layout, route.circuit))))
    assert told[0] == told[1]
    assert "controllers are not run" in route.notices[0] and "differ by phase" in route.warnings[0]


def test_a_file_is_known_by_its_content_and_not_by_its_size_or_time_or_an_entrys_name(file, reads):
    before = file.stat()
    assert load_mw(file) == load_mw(file) == 0.01 and len(reads) == 1
    (first,) = ENTRIES.iterdir()
    file.write_text("0.02")
    os.utime(file, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert load_mw(file) == 0.02
    (second,) = set(ENTRIES.iterdir()) - {first}
    first.replace(second)
    assert load_mw(file) == 0.02


def test_a_route_is_not_kept_if_the_code_changes_while_it_is_built(file, monkeypatch):
    monkeypatch.setattr(route_cache, "_software", lambda: "another")
    assert load_mw(file) == 0.01 and not ENTRIES.exists()


def test_a_file_that_changes_while_it_is_read_is_not_kept(file, monkeypatch):
    read = cosim.read_network
    monkeypatch.setattr(cosim, "read_network", lambda source: file.write_text("0.02") and read(source))
    assert load_mw(file) == 0.02
    assert not ENTRIES.exists()


@pytest.mark.parametrize("group", ["_OUR_PACKAGES", "_LIBRARIES"])
def test_other_source_or_another_version_has_another_key_and_code_newer_than_the_process_has_none(group, monkeypatch):
    def install(text, version):
        for name, content in (("extra_part/__init__.py", text), ("extra_part-1.dist-info/METADATA", version)):
            Path(name).parent.mkdir(exist_ok=True)
            Path(name).write_text(content)
            os.utime(name, (1e9, 1e9))
        monkeypatch.syspath_prepend(Path.cwd())
        return hash_software()

    monkeypatch.setattr(route_cache, group, (*getattr(route_cache, group), "extra_part"))
    first = install("a = 1", "Version: 1")
    changed = install("a = 2", "Version: 1") if group == "_OUR_PACKAGES" else install("a = 1", "Version: 2")
    assert first and changed and first != changed
    assert install("a = 1", "Version: 1") == first
    os.utime("extra_part/__init__.py", (time.time() + 5,) * 2)
    assert hash_software() is None


def test_a_damaged_entry_is_built_again(file, reads):
    load_mw(file)
    (entry,) = ENTRIES.iterdir()
    whole = entry.read_bytes()
    for count, damaged in enumerate([b"", whole[:-1], whole[:-1] + bytes([whole[-1] ^ 1])], 2):
        entry.write_bytes(damaged)
        assert (load_mw(file), len(reads), entry.read_bytes()) == (0.01, count, whole)


def test_another_users_entry_is_not_used(file, reads, monkeypatch, tmp_path):
    load_mw(file)
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "another user"))
    assert (load_mw(file), len(reads)) == (0.01, 2)


def test_a_cache_that_cannot_be_written_is_done_without(file):
    ENTRIES.parent.write_text("not a folder")
    assert load_mw(file) == 0.01


def test_writers_at_once_leave_one_whole_entry():
    entry, parts = ENTRIES / "one.route", (np.arange(200_000),)
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda _: route_cache._store(entry, parts) or route_cache._load(entry), range(12)))
    assert all(np.array_equal(each, parts) for each in found) and list(ENTRIES.iterdir()) == [entry]


@pytest.mark.parametrize(("limit", "room"), [("MOST_ENTRIES", 2), ("MOST_BYTES", 2 * (32 + len(pack(()))))])
def test_the_oldest_entries_make_room(limit, room, monkeypatch):
    monkeypatch.setattr(route_cache, limit, room)
    for number in range(3):
        route_cache._store(entry := ENTRIES / f"{number}.route", ())
        os.utime(entry, (number, number))
    assert sorted(entry.stem for entry in ENTRIES.iterdir()) == ["1", "2"]


@pytest.mark.parametrize("part", ["tap controller", "generator"])
def test_a_network_that_needs_pandapower_later_is_not_kept(part, file, monkeypatch):
    net = substation() if part == "tap controller" else chain([0.1])
    if part == "tap controller":
        pp.control.DiscreteTapControl(net, 0, 0.99, 1.01)
    if part == "generator":
        pp.create_gen(net, 1, 0.001)
    monkeypatch.setattr(cosim, "read_network", lambda source: net)
    cached_balanced_route(file)
    assert not ENTRIES.exists()


def test_taps_and_profiles_are_kept_but_a_route_that_must_move_its_taps_is_read_again(file, monkeypatch):
    net = substation()
    net["profiles"] = {"load": pd.DataFrame({"time": ["01.01.2016 00:00", "01.01.2016 00:15"], "H0": [1 / 3, 0.7]})}
    monkeypatch.setattr(cosim, "read_network", lambda source: net)
    cold, moving = cached_balanced_route(file), cached_balanced_route(file, moves_taps=True)
    monkeypatch.setattr(cosim, "read_network", None)
    warm = cached_balanced_route(file)
    pd.testing.assert_frame_equal(warm.layout.profiles["load"], net.profiles["load"], check_exact=True)
    powers, taps = (cold.layout.elements.p_mw[None], cold.layout.elements.q_mvar[None]), cold.layout.settings[None]
    assert warm.solve(*powers, taps).vm_pu.tobytes() == cold.solve(*powers, taps).vm_pu.tobytes()
    assert moving.solve(*powers, taps + 1).vm_pu.min() != cold.solve(*powers, taps).vm_pu.min()


def test_with_a_warm_cache_as4_is_checked_without_pandapower_pint_or_mosaik_and_runs_without_tensorflow():
    cached_balanced_route("case33bw")
    code = (
        "import sys, cosim.cli\ntry: cosim.cli.main()\n"
        "except SystemExit: print('loaded', {'pandapower', 'pint', 'mosaik'} & set(sys.modules))\n"
        "cosim.run('as4', set={'duration': 2, 'feeders': None, 'dso_price': None}, out=False)\n"
        "assert not {'tensorflow', 'keras'} & set(sys.modules)"
    )
    result = subprocess.run([sys.executable, "-c", code, "check", "as4"], capture_output=True, text=True, check=True)
    assert "as4 is valid" in result.stdout and "loaded set()" in result.stdout
