"""The compose stack, as far as it can be checked with no Docker engine."""

import csv
import re
import shutil
import subprocess
import sys
import tomllib
from contextlib import ExitStack
from pathlib import Path

import dask
import pytest
from ruamel.yaml import YAML

import cosim
from clusters import free_port, listening, running, wait_until
from cosim.sweeps import parallel_map
from support import ROOT

STACK = YAML(typ="safe").load(ROOT / "docker-compose.yml")
DOCKERFILE = [line.split() for line in (ROOT / "Dockerfile").read_text().splitlines() if line[:1].isupper()]
# Added to the commands that simulate: the wiring is under test here, not the feeders.
SHORTER = ["--set=duration=3 s", "--set=feeders=null", "--set=dso_price=null"]
IMPATIENT = {"distributed.comm.timeouts.connect": "1 s"}


@pytest.mark.skipif(not shutil.which("docker-compose"), reason="needs docker-compose")
def test_docker_compose_accepts_the_file():
    result = subprocess.run(["docker-compose", "config"], cwd=ROOT, capture_output=True, text=True, timeout=120)
    assert result.returncode == 0, result.stderr
    assert set(YAML(typ="safe").load(result.stdout)["services"]) == set(STACK["services"])


def test_nothing_can_be_reached_from_outside_and_workers_can_scale_with_no_shared_disk():
    assert all(network["internal"] is True for network in STACK["networks"].values())
    for name, service in STACK["services"].items():
        assert service["networks"] == ["internal"]
        assert not {"ports", "network_mode", "container_name", "user", "privileged"} & set(service)
        if name != "keys":
            assert service["volumes"] == [
                "keys:/keys:ro",
                *(["results:/results"] if name in ("runner", "sweep") else []),
            ]
            assert service["depends_on"]["keys"] == {"condition": "service_completed_successfully"}
            assert service["environment"] == {"DASK_CONFIG": "/keys/dask.yaml"}


def test_the_image_is_not_root_and_gets_what_the_package_is_built_from():
    assert [words[1] for words in DOCKERFILE if words[0] == "USER"][-1] not in ("0", "root")
    copied = {word for words in DOCKERFILE if words[0] == "COPY" for word in words[1:-1] if word[:2] != "--"}
    kept = {line[1:] for line in (ROOT / ".dockerignore").read_text().splitlines() if line.startswith("!")}
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    needed = {Path(folder).parts[0] for folder in project["tool"]["setuptools"]["package-dir"].values()}
    assert needed | {"pyproject.toml", project["project"]["readme"], "examples"} <= copied == kept
    assert all((ROOT / name).exists() for name in copied)


def test_no_two_services_build_one_tag_and_the_install_is_pinned():
    tags = [service.get("image", name) for name, service in STACK["services"].items() if "build" in service]
    assert len(set(tags)) == len(tags) == len(STACK["services"])
    (install,) = [words for words in DOCKERFILE if words[:3] == ["RUN", "pip", "install"]]
    pins = Path(install[install.index("--constraint") + 1])
    assert any(words[0] == "COPY" and pins.name in words and Path(words[-1]) == pins.parent for words in DOCKERFILE)


def on_loopback(name, ports):
    """A service's command with its hosts and ports replaced."""
    program, *words = STACK["services"][name]["command"]
    hosts = rf"0\.0\.0\.0|\b(?:{'|'.join(STACK['services'])})(?=:\d)"
    words = [re.sub(r"\b\d{4}$", lambda port: str(ports[port[0]]), re.sub(hosts, "127.0.0.1", word)) for word in words]
    words = [word.replace("/keys", str(Path("keys").absolute())) for word in words]
    # With no --host a Dask worker listens on every interface, though its log names 127.0.0.1.
    words += ["--host", "127.0.0.1"] * (name == "worker")
    return [Path(sys.executable).with_name(program), *words]


@pytest.mark.slow
def test_each_services_own_command_works_as_a_process_on_loopback(tmp_path, monkeypatch):
    ports, results = {"5600": free_port(), "8786": free_port()}, tmp_path / "results"
    shutil.copytree(ROOT / "examples", tmp_path / "controller/examples")
    assert set(STACK["services"]) == {"keys", "controller", "scheduler", "worker", "runner", "sweep"}
    subprocess.run(on_loopback("keys", ports), check=True, timeout=120)
    monkeypatch.setenv("DASK_CONFIG", str(tmp_path / "keys/dask.yaml"))
    with ExitStack() as stack:
        servers = [
            stack.enter_context(running(on_loopback(name, ports), tmp_path / name))
            for name in ("controller", "scheduler", "worker")
        ]
        wait_until(lambda: all(map(listening, servers)), "the servers")
        for name in ("runner", "sweep"):
            with running([*on_loopback(name, ports), *SHORTER], results) as client:
                assert client.wait(300) == 0, (results / "log.txt").read_text()
        assert {address.ip for server in servers for address in listening(server)} == {"127.0.0.1"}
        assert all("tls://" in (tmp_path / name / "log.txt").read_text() for name in ("scheduler", "worker"))
        with pytest.raises(cosim.InputError, match="no Dask scheduler answers"), dask.config.set(IMPATIENT):
            parallel_map(abs, [1], scheduler=f"tcp://127.0.0.1:{ports['8786']}")
    (folder,) = (results / "runs").iterdir()
    run = cosim.open_run(folder)
    price = run.signal("tso_price.price_dkk_per_kwh").iloc[:, 0]
    assert price.max() > 0.1
    assert list(price) == pytest.approx(list(2 * (50 - run.signal("grid.frequency_hz")["dk2"][price.index])))
    with (results / "delay/sweep.csv").open(newline="") as file:
        assert [row["status"] for row in csv.DictReader(file)] == ["complete"] * 3
