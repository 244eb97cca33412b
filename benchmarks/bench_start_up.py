"""Whole processes, beside the least that a pandapower script costs: starting Python and solving the network once.

"Cold" is with an empty cache of networks, as in the first run after installing. Python's bytecode and Numba's kernels
are warm throughout.
"""

from __future__ import annotations

import os
from collections.abc import Iterator
from unittest import mock

from benchmarks.harness import Row, faster, measure_process

_ONE_FLOW = "import pandapower, pandapower.networks as n; pandapower.runpp(n.create_kerber_dorfnetz(), numba=False)"
_WORK = {
    "`cosim check street`": ["check", "street"],
    "`cosim run street` on mosaik": ["run", "street"],
    "`cosim run street` direct": ["run", "street", "--set", "engine=direct"],
}


def _best_s(*arguments: str) -> float:
    return min(measure_process(*arguments)[0] for _ in range(3))


def measure() -> Iterator[Row]:
    peer = "a script that solves this network once with pandapower", _best_s("-c", _ONE_FLOW)
    for work, arguments in _WORK.items():
        yield faster(work, _best_s("-m", "cosim", *arguments), *peer)
        # Each process has a new working directory, so a relative path is an empty cache.
        with mock.patch.dict(os.environ, COSIM_CACHE="cache"):
            yield faster(f"{work}, cold", _best_s("-m", "cosim", *arguments), *peer)
