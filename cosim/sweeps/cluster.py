"""Calls spread over Dask workers: a local cluster on loopback and under TLS, or a scheduler that is already running."""

from __future__ import annotations

import logging
import os
import queue
import sys
import tempfile
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from importlib.machinery import ModuleSpec
from typing import Any, TypeVar

from cosim.errors import InputError, RunError, import_extra
from cosim.external.wire import LOOPBACK

MAX_WORKERS = 512
_POLL_S = 0.5
_PATIENCE_S = 10.0  # how long to wait before saying that there is no worker
_LEAVE_CTRL_C_TO_THE_CLIENT = "import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)\n"
_LOCAL_SETTINGS = {
    "distributed.scheduler.allowed-failures": 1,
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.daemon": False,
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500 ms",
    # Dask's setting makes every large NumPy temporary a system call.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
}

Item = TypeVar("Item")
Result = TypeVar("Result")


class WorkerDied(RunError):
    """A call that took its worker down, also when nothing else was running."""


def parallel_map(
    function: Callable[[Item], Result],
    items: Iterable[Item],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    on_done: Callable[[int], object] | None = None,
) -> list[Result]:
    """`[function(item) for item in items]`, on `workers` local processes (one a core) or on a `scheduler`.

    Function, items and results are pickled, so an item should be a second or so of work and name no file.
    `on_done` is given the number finished so far, as `Progress.update` takes it. A call whose worker dies is
    made again; the first one that raises ends the map with its error. With no items it only checks its options.
    """
    items = list(items)
    check_cluster(workers, scheduler)
    results: dict[int, Result] = {}
    if items:
        with open_cluster(workers, scheduler, len(items)) as client:
            for position, result, error in completed(client, function, items):
                if error:
                    raise error
                results[position] = result
                if on_done:
                    on_done(len(results))
    return [results[position] for position in range(len(items))]


def check_cluster(workers: int | None, scheduler: str | None) -> None:
    """Refuse what `open_cluster` could not use, without starting anything."""
    if workers is not None and scheduler is not None:
        raise InputError("give --workers or --scheduler, not both: a scheduler has its own workers")
    if workers is not None and not (isinstance(workers, int) and 1 <= workers <= MAX_WORKERS):
        raise InputError(f"--workers: expected 1 to {MAX_WORKERS}, got {workers}")
    if scheduler is not None:
        host, _, port = str(scheduler).rpartition("://")[2].rpartition(":")
        if not (host and port.isdecimal() and 0 < int(port) < 65536):
            raise InputError(f'--scheduler: expected an address such as tcp://HOST:PORT, got "{scheduler}"')
    import_extra("distributed", "cluster")


@contextmanager
def open_cluster(workers: int | None, scheduler: str | None, calls: int) -> Iterator[Any]:
    """A Dask client. A local cluster has no more workers than there are `calls`, and ends with the block."""
    check_cluster(workers, scheduler)
    from dask.system import CPU_COUNT
    from distributed import Client

    with ExitStack() as stack:
        stack.enter_context(_quiet_dask())
        address, security = scheduler, None
        if not scheduler:
            cluster = stack.enter_context(_local_cluster(min(workers or CPU_COUNT, calls)))
            address, security = cluster.scheduler_address, cluster.security
        try:
            client = Client(address, set_as_default=False, security=security)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise InputError(f"--scheduler: no Dask scheduler answers at {address} ({error})") from None
        stack.callback(client.close)
        yield client


def completed(
    client: Any, function: Callable[[Item], Any], items: Sequence[Item]
) -> Iterator[tuple[int, Any, Exception | None]]:
    """(position, result, error) once for each item, as the calls end.

    No more calls are out than there are threads to run them, so results never pile up on the cluster. Dask
    blames a worker's death on every call that it held, so the blamed ones run again at the end, one at a time.
    """
    from distributed import KilledWorker

    suspects: list[int] = []
    for position, result, error in _dispatch(client, function, items, range(len(items)), len(items)):
        if isinstance(error, KilledWorker):
            suspects.append(position)
        else:
            yield position, result, error
    for position, result, error in _dispatch(client, function, items, suspects, 1):
        died = isinstance(error, KilledWorker)
        yield position, result, WorkerDied("its worker died each time that it was tried") if died else error


def _dispatch(
    client: Any, function: Callable[[Item], Any], items: Sequence[Item], positions: Iterable[int], most: int
) -> Iterator[tuple[int, Any, Exception | None]]:
    waiting = deque(positions)
    out: dict[str, int] = {}
    ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
    capacity = _Capacity(client)

    def fill() -> None:
        room = min(most, capacity.threads())
        while waiting and len(out) < room:
            position = waiting.popleft()
            with warnings.catch_warnings():
                # Scattered data would be lost with its worker; what is in the call is not.
                warnings.filterwarnings("ignore", "Sending large graph")
                future = client.submit(_call, _Sealed(function, items[position]), pure=False)
            out[future.key] = position
            future.add_done_callback(ended.put)

    while waiting or out:
        fill()
        try:
            future = ended.get(timeout=_POLL_S)
        except queue.Empty:
            continue
        position = out.pop(future.key)
        fill()
        if future.cancelled():
            raise capacity.lost()
        outcome: tuple[int, Any, Exception | None]
        try:
            outcome = position, future.result(), None
        except Exception as error:
            if future.status != "error":
                raise capacity.lost() from error
            outcome = position, None, error
        future.release()
        yield outcome


class _Sealed:
    """Keeps Dask from searching an item's lists and tuples for tasks of its own."""

    def __init__(self, function: Callable[[Any], Any], item: Any) -> None:
        self.function, self.item = function, item


def _call(sealed: _Sealed) -> Any:
    return sealed.function(sealed.item)


class _Capacity:
    """How many calls the cluster can run at once. Workers come and go, so it asks now and then."""

    def __init__(self, client: Any) -> None:
        self._client, self._address = client, client.scheduler.address
        self._threads, self._next_look = 0, 0.0
        self._warn_at = time.monotonic() + _PATIENCE_S

    def threads(self) -> int:
        if self._client.status != "running":
            raise self.lost()
        now = time.monotonic()
        if now >= self._next_look:
            self._next_look = now + _POLL_S
            try:
                self._threads = sum(self._client.nthreads().values())
            except OSError as error:
                raise self.lost() from error
            if self._threads:
                self._warn_at = now + _PATIENCE_S
            elif now >= self._warn_at:
                self._warn_at = float("inf")
                print(f"warning: waiting for a worker to join {self._address}", file=sys.stderr, flush=True)
        return self._threads

    def lost(self) -> RunError:
        return RunError(f"lost the Dask scheduler at {self._address}")


def tls_settings() -> dict[str, Any]:
    """Dask's configuration for a cluster that talks only to holders of a new key, and serves no web page."""
    made = _new_key()
    pair = {"key": made.tls_client_key, "cert": made.tls_client_cert}
    tls = {"ca-file": made.tls_ca_file, "client": pair, "scheduler": pair, "worker": pair}
    comm = {"require-encryption": True, "default-scheme": "tls", "tls": tls}
    no_pages: dict[str, Any] = {"http": {"routes": []}}
    return {"distributed": {"comm": comm, "scheduler": no_pages, "worker": no_pages}}


def _new_key() -> Any:
    import_extra("cryptography", "cluster")
    return import_extra("distributed", "cluster").Security.temporary()


@contextmanager
def _local_cluster(workers: int) -> Iterator[Any]:
    """Whoever talks to Dask can run code, so its key is new each time and stays in the cluster's own processes."""
    import dask
    from distributed import LocalCluster

    with (
        dask.config.set(_LOCAL_SETTINGS),
        _process_restored(),
        # Dask's own scratch folder has a name that another user could have taken.
        tempfile.TemporaryDirectory(dir=dask.config.get("temporary-directory"), ignore_cleanup_errors=True) as scratch,
        LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            processes=True,
            host=LOOPBACK,
            security=_new_key(),
            local_directory=scratch,
            scheduler_port=0,
            dashboard_address=None,
            # Even with no dashboard the scheduler serves HTTP, by default on a fixed port.
            scheduler_kwargs={"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"},
            memory_limit=0,
            preload=[_LEAVE_CTRL_C_TO_THE_CLIENT],
            silence_logs=logging.CRITICAL,
        ) as cluster,
    ):
        yield cluster


@contextmanager
def _process_restored() -> Iterator[None]:
    """Keep new workers from running the user's script again, and undo Dask's changes to the environment."""
    main, environment = sys.modules["__main__"], dict(os.environ)
    spec = getattr(main, "__spec__", None)
    main.__spec__ = ModuleSpec("__main__", None)  # multiprocessing does not import a main module of this name
    try:
        yield
    finally:
        main.__spec__ = spec
        for name in os.environ.keys() - environment.keys():
            del os.environ[name]
        os.environ.update(environment)


@contextmanager
def _quiet_dask() -> Iterator[None]:
    """What goes wrong is reported once, by us, and not as Dask's tracebacks."""
    with ExitStack() as stack:
        for logger in map(logging.getLogger, ("distributed", "distributed.client")):
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL)
        yield
