import os
import sys
import time

import psutil
import pytest

from clusters import dask_scheduler, dask_worker, free_port, listening, running
from cosim import InputError
from cosim.sweeps import parallel_map
from cosim.sweeps.batch import Batch
from cosim.sweeps.workers import Died, Workers


def test_a_local_map_keeps_order_listens_nowhere_and_leaves_nothing_behind():
    me, environment, counts, addresses = psutil.Process(), dict(os.environ), [], set()
    before, children = set(listening(me)), set(me.children())

    def look(done):
        counts.append(done)
        addresses.update(set(listening(me)) - before)

    results = parallel_map(lambda number: (number**2, os.getpid()), range(8), workers=2, on_done=look)
    assert [square for square, _ in results] == [number**2 for number in range(8)]
    assert len({pid for _, pid in results} - {me.pid}) == 2
    assert (counts, addresses) == (list(range(1, 9)), set())
    assert (dict(os.environ), set(me.children())) == (environment, children)


def test_a_call_that_crashes_or_hangs_within_a_batch_fails_alone():
    def call(number):
        if number == 150:
            os._exit(7)
        time.sleep(600 if number == 160 else 0)
        return -number

    with Workers(1, None, timeout_s=0.5) as workers:
        ended = {position: error or result for position, result, error in workers.map(call, range(400))}
    crashed, hung = ended.pop(150), ended.pop(160)
    assert isinstance(crashed, Died) and "exit code 7" in str(crashed)
    assert isinstance(hung, Died) and "timeout of 0.5 s" in str(hung)
    assert ended == {number: -number for number in range(400) if number not in (150, 160)}


@pytest.mark.peers
def test_a_cluster_gets_quick_calls_in_batches(tmp_path, monkeypatch):
    sizes = []
    monkeypatch.setattr("cosim.sweeps.workers.Batch", lambda *fields: sizes.append(fields[-1]) or Batch(*fields))
    items = [(len, number) for number in range(1000)]  # Dask would take each for a task
    with dask_scheduler(tmp_path / "scheduler") as (address, _), dask_worker(address, tmp_path / "worker"):
        assert parallel_map(lambda item: item[1], items, scheduler=address) == list(range(1000))
    assert sum(sizes) == 1000 and len(sizes) < 200


def test_a_script_needs_no_main_guard_and_no_dask_and_gets_the_error_of_a_call(tmp_path):
    (tmp_path / "script.py").write_text(
        "import sys\n"
        "sys.modules['dask'] = sys.modules['distributed'] = None\n"
        "from cosim.sweeps import parallel_map\n"
        "print('top of the script')\n"
        "try:\n"
        "    parallel_map(lambda x: 1 / x, [1, 0], workers=1)\n"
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
def test_a_bad_choice_of_workers_is_refused_before_anything_starts(options, message):
    with pytest.raises(InputError, match=message):
        parallel_map(abs, [], **options)


@pytest.mark.peers
def test_a_scheduler_that_does_not_answer_is_named():
    import dask

    address = f"tcp://127.0.0.1:{free_port()}"
    with dask.config.set({"distributed.comm.timeouts.connect": "200ms"}), pytest.raises(InputError, match=address):
        parallel_map(abs, [1], scheduler=address)
