import ipaddress
import os
import sys
from contextlib import closing
from http.client import HTTPConnection

import dask
import psutil
import pytest

from clusters import free_port, listening, running
from cosim import InputError
from cosim.sweeps.cluster import open_cluster, parallel_map, tls_settings

pytestmark = pytest.mark.peers


def test_a_local_map_keeps_order_listens_on_loopback_only_and_leaves_nothing_behind():
    me, environment, counts, addresses = psutil.Process(), dict(os.environ), [], set()
    before = set(listening(me))

    def look(done):
        counts.append(done)
        addresses.update(set(listening(me)) - before)

    items = [(len, number) for number in range(8)]  # Dask would take each for a task
    results = parallel_map(lambda item: (item[1] ** 2, os.getpid()), items, workers=2, on_done=look)
    assert [square for square, _ in results] == [number**2 for number in range(8)]
    assert len({pid for _, pid in results} - {me.pid}) == 2
    assert counts == list(range(1, 9))
    assert len(addresses) >= 6  # a port for messages and one for HTTP, on the scheduler and each worker
    assert all(ipaddress.ip_address(address.ip).is_loopback for address in addresses)
    assert not {8786, 8787} & {address.port for address in addresses}
    assert set(listening(me)) <= before
    assert dict(os.environ) == environment


def test_no_port_of_a_local_cluster_serves_a_client_without_its_key():
    with open_cluster(1, None, 1) as client, dask.config.set({"distributed.comm.timeouts.connect": "300ms"}):
        nannies = client.run(lambda dask_worker: dask_worker.nanny)
        addresses = [client.scheduler.address, *nannies, *nannies.values()]
        assert [address.rpartition(":")[0] for address in addresses] == ["tls://127.0.0.1"] * 3
        with pytest.raises(InputError, match="no Dask scheduler answers"):
            parallel_map(abs, [1], scheduler=client.scheduler.address.replace("tls", "tcp"))
        tls = tls_settings()["distributed"]["comm"]["tls"]
        another_key = {f"distributed.comm.tls.{name}": value for name, value in tls.items()}
        with dask.config.set(another_key), pytest.raises(InputError, match="no Dask scheduler answers"):
            parallel_map(abs, [1], scheduler=client.scheduler.address)
        pages = [client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.http_server.port)]
        for port in [*pages, *client.run(lambda dask_worker: dask_worker.http_server.port).values()]:
            with closing(HTTPConnection("127.0.0.1", port, timeout=30)) as page:
                page.request("GET", "/health")
                assert page.getresponse().status == 404


def test_a_script_needs_no_main_guard_and_gets_the_error_of_a_call_while_workers_ignore_ctrl_c(tmp_path):
    (tmp_path / "script.py").write_text(
        "import os, signal\n"
        "from cosim.sweeps.cluster import parallel_map\n"
        "print('top of the script')\n"
        "try:\n"
        "    parallel_map(lambda x: os.kill(os.getpid(), signal.SIGINT) or 1 / x, [1, 0], workers=1)\n"
        "except ZeroDivisionError:\n"
        "    print('caught')\n"
    )
    with running([sys.executable, "script.py"], tmp_path) as script:
        assert script.wait(120) == 0
    assert (tmp_path / "log.txt").read_text() == "top of the script\ncaught\n"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"workers": 0}, "expected 1 to"),
        ({"workers": 2, "scheduler": "tcp://127.0.0.1:1"}, "not both"),
        ({"scheduler": "nonsense"}, "tcp://HOST:PORT"),
    ],
)
def test_a_bad_choice_of_cluster_is_refused_before_anything_starts(options, message):
    with pytest.raises(InputError, match=message):
        parallel_map(abs, [], **options)


def test_a_scheduler_that_does_not_answer_is_named():
    address = f"tcp://127.0.0.1:{free_port()}"
    with dask.config.set({"distributed.comm.timeouts.connect": "200ms"}), pytest.raises(InputError, match=address):
        parallel_map(abs, [1], scheduler=address)
