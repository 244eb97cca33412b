"""python -m benchmarks [NAME ...] prints the figures for docs/performance.md. Run it on an idle machine."""

from __future__ import annotations

import importlib
import os
import platform
import subprocess
import sys
from pathlib import Path


def main(names: list[str]) -> None:
    known = sorted(path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py"))
    if unknown := set(names) - set(known) - {"--rows"}:
        sys.exit(f"no benchmark {', '.join(unknown)}. Choose from: {', '.join(known)}")
    if names[:1] == ["--rows"]:
        for row in importlib.import_module(f"benchmarks.bench_{names[1]}").measure():
            verdict = "" if row.met is None else "met" if row.met else "**missed**"
            print(f"| {row.work} | {row.ours} | {row.against} | {row.result} | {row.target} | {verdict} |", flush=True)
        return
    print(f"{_processor()}, {os.cpu_count()} cores, {platform.system()}, Python {platform.python_version()}\n")
    print("| Work | Ours | Against | Result | Target | |\n|---|---|---|---|---|---|", flush=True)
    # A process each, so that none inherits another's memory or threads.
    failed = [n for n in names or known if subprocess.run([sys.executable, "-m", "benchmarks", "--rows", n]).returncode]
    if failed:
        sys.exit(f"failed: {', '.join(failed)}")


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    return next((line.partition(": ")[2] for line in lines if line.startswith("model name")), platform.machine())


if __name__ == "__main__":
    main(sys.argv[1:])
