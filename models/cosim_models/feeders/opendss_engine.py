"""One OpenDSS engine, with a circuit built from commands."""

from __future__ import annotations

import re
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from cosim_models.errors import InputError

# The commands that define a circuit. The others report, draw, write files or start programs.
_DEFINING = {
    *("new", "edit", "more", "m", "~", "select", "batchedit", "enable", "disable", "open", "close", "remove", "var"),
    *("set", "clear", "calcvoltagebases", "setkvbase", "setloadandgenkv", "makebuslist", "reprocessbuses", "buildy"),
    *("allocateloads", "reconductor", "rephase", "reduce", "makeposseq", "init", "reset", "solve"),
}
PROTECTION = ("Fuse", "Relay", "Recloser")
SNAPSHOT = STATIC = 0
CONTROLS_OFF = -1
_SHAPE_OF_MODE = {1: "daily", 2: "yearly", 6: "duty"}


class Engine:
    """`dss` is a context of its own, which reads and writes in a temporary folder."""

    def __init__(self, commands: Sequence[tuple[str, str]], data: Mapping[str, bytes]) -> None:
        import opendssdirect

        self._commands, self._folder = commands, tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        for name, content in data.items():
            Path(self._folder.name, name).write_bytes(content)
        with _keeping_the_working_directory():
            self.dss: Any = opendssdirect.NewContext()
        count = self.dss.Executive.NumCommands()
        self._known = [self.dss.Executive.Command(number + 1).lower() for number in range(count)]
        self.skipped: set[str] = set()
        self.mode: str | None = None
        """The kind of load shape that the file's solution mode plays, if it sets one."""

    def build(self) -> None:
        """The circuit as its file leaves it, whatever has been done to it since."""
        dss = self.dss
        with _keeping_the_working_directory():
            dss.Text.Command("clear")
            dss.Basic.DataPath(self._folder.name)
            for place, command in self._commands:
                try:
                    self._run(command)
                except dss.DSSException as error:
                    raise InputError(f"{place}: OpenDSS says: {' '.join(str(error).split()):.400}") from None
        if not dss.Basic.NumCircuits():
            raise InputError("defines no circuit. Give the master file, which has `New Circuit`.")
        self._to_snapshot()
        dss.Solution.Convergence(1e-9)  # its own 1e-4 would drown the differences between two power flows
        dss.Solution.MaxIterations(max(dss.Solution.MaxIterations(), 200))
        dss.Solution.MaxControlIterations(max(dss.Solution.MaxControlIterations(), 100))

    def solve(self, controls: bool) -> bool:
        """Whether it converged, and its controls came to rest. It starts from no earlier solution."""
        dss = self.dss
        dss.YMatrix.SolutionInitialized(False)
        try:
            dss.Solution.Solve() if controls else dss.Solution.SolveNoControl()
        except dss.DSSException:
            return False
        return bool(dss.Solution.Converged())

    def names(self, kind: str) -> list[str]:
        """Those of a class that are enabled."""
        self.dss.Circuit.SetActiveClass(kind)
        names = self.dss.ActiveClass.AllNames() if self.dss.ActiveClass.Count() else []
        return [name for name in names if self.element(f"{kind}.{name}").Enabled()]

    def element(self, name: str) -> Any:
        self.dss.Circuit.SetActiveElement(name)
        return self.dss.CktElement

    def value(self, name: str, prop: str) -> str:
        self.dss.Text.Command(f"? {name}.{prop}")
        return str(self.dss.Text.Result())

    def _run(self, command: str) -> None:
        word, rest = re.split(r"(?<=^~)|[\s,]+|$", command, maxsplit=1)
        # OpenDSS takes the first command that begins with the word. `class.name.property=value` is none.
        alike = (
            [word.lower()] if word.lower() in self._known else [c for c in self._known if c.startswith(word.lower())]
        )
        if alike and alike[0] not in _DEFINING:
            self.skipped.add(alike[0])
        elif alike and alike[0] == "solve":
            self.dss.Text.Command(f"set {rest}")
            self._to_snapshot()
            self.dss.Solution.Solve()
        else:
            self.dss.Text.Command(command)

    def _to_snapshot(self) -> None:
        """One moment, in which controls settle. Protection is taken out: a feeder that trips shows no overload."""
        solution = self.dss.Solution
        controls_off = solution.ControlMode() == CONTROLS_OFF
        if solution.Mode() != SNAPSHOT:
            self.mode = _SHAPE_OF_MODE.get(solution.Mode())
            solution.Mode(SNAPSHOT)
        solution.ControlMode(CONTROLS_OFF if controls_off else STATIC)
        for kind in PROTECTION:
            self.dss.Text.Command(f"batchedit {kind}..* enabled=no")


@contextmanager
def _keeping_the_working_directory() -> Iterator[None]:
    """OpenDSS changes it with each new context and data path. The switch is the whole process's, so it is put back."""
    import opendssdirect

    allowed = opendssdirect.Basic.AllowChangeDir()
    opendssdirect.Basic.AllowChangeDir(False)
    try:
        yield
    finally:
        opendssdirect.Basic.AllowChangeDir(allowed)
