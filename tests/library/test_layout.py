"""Each folder of the library could be a package of its own."""

import ast
import importlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

from support import ROOT

LIBRARY = ROOT / "cosim/library"
PUBLIC_MODULES = (
    "cli",
    "data",
    "errors",
    "interrupts",
    "keys",
    "library.cooling_device",
    "library.reserves",
    "money",
    "params",
    "resource",
    "report",
    "report.plots",
    "scheme",
    "sweeps",
    "testing",
    "units",
)
COMMANDS = """
import sys, cosim.cli
for line in sys.argv[1:]:
    sys.argv[1:] = line.split()
    try:
        cosim.cli.main()
    except SystemExit as ended:
        assert not ended.code
"""


def test_the_library_uses_only_public_names():
    modules = ["cosim", *(f"cosim.{name}" for name in PUBLIC_MODULES)]
    public = {f"{module}.{name}" for module in modules for name in importlib.import_module(module).__all__}
    used = set()
    for path in LIBRARY.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.ImportFrom) and node.level:
                assert node.level < len(path.relative_to(LIBRARY).parts), f"{path} reaches out of its folder"
            elif isinstance(node, ast.ImportFrom) and node.module.partition(".")[0] == "cosim":
                if path.is_relative_to(LIBRARY / "studies") and node.module.startswith("cosim.library."):
                    continue  # the studies are built on the testbed
                used.update(f"{node.module}.{alias.name}" for alias in node.names)
            elif isinstance(node, ast.Attribute) and getattr(node.value, "id", None) in ("cosim", "plots"):
                used.add(ast.unparse(node).replace("plots.", "cosim.report.plots."))
    assert len(used) > 50
    assert sorted(used - public - set(modules)) == []


def test_a_folder_lifted_into_an_installed_package_gives_types_topics_and_commands():
    shutil.copytree(LIBRARY / "grid", "site/lifted")
    Path("site/lifted/extra.py").write_text(
        "from .report import Frequency\n"
        "class Mine(Frequency):\n    def metrics(self): return {'lifted_hz': self.deviation_hz.abs().max()}\n"
        "def hello(): print('hello from the package')\n"
    )
    with Path("site/lifted/__init__.py").open("a") as manifest:
        manifest.write(
            "TYPES = {'my_lfc': TYPES['lfc']}\nTOPICS = ['extra:Mine']\nCOMMANDS = {'hello': 'extra:hello'}\n"
        )
    Path("site/lifted-1.dist-info").mkdir()
    Path("site/lifted-1.dist-info/METADATA").write_text("Name: lifted\nVersion: 1\n")
    Path("site/lifted-1.dist-info/entry_points.txt").write_text("[cosim.library]\nlifted = lifted\n")
    Path("mine.yaml").write_text(
        "format: 1\nduration: 60 s\nengine: direct\nlinks: {load: 'd.value -> grid.load_mw[a]'}\ncomponents:\n"
        "  d: {type: steps, levels: {0: 10}}\n"
        "  grid: {type: my_lfc, areas: {a: {rating: 1000, inertia: 1, damping: 1,"
        " droop: null, governor: 1, turbine: 1}}}\n"
    )
    installed = os.environ | {"PYTHONPATH": str(Path("site").resolve())}
    commands = [sys.executable, "-c", COMMANDS, "hello", "run mine.yaml --no-report"]
    printed = subprocess.run(commands, env=installed, capture_output=True, text=True, check=True, timeout=600).stdout
    assert printed.startswith("hello from the package\n")
    # With no governor, 1 % of load on a damping of 1 takes 1 % of 50 Hz.
    assert "lifted_hz 0.5 " in " ".join(printed.split())
