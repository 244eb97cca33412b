"""The faults that each kind of other side commits. Its output is twice its input until then."""

import os
import signal
import sys
import time
from pathlib import Path


def begin(fault):
    Path("pid").write_text(str(os.getpid()))
    print("last words", file=sys.stderr, flush=True)
    if fault == "never starts":
        time.sleep(600)
    if fault == "exits at the start":
        os._exit(7)


def output(fault, time_s, x):
    if time_s < 3:
        return 2 * x
    if fault == "raises":
        raise ValueError("the fuse blew")
    if fault == "killed in a step":
        os.kill(os.getpid(), signal.SIGKILL)
    if fault == "freezes":
        time.sleep(600)
    return {"wrong shape": [1.0, 2.0], "not a number": "three", "NaN": float("nan")}.get(fault, 2 * x)
