"""One OpenDSS engine, with a circuit built from commands."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

from cosim_models.errors import InputError
from cosim_models.feeders import opendss_guard as guard

PROTECTION = ("Fuse", "Relay", "Recloser")
INVERTER_CONTROLS = ("InvControl", "ExpControl")
STATIC = 0
CONTROLS_OFF = -1
_SHAPE_OF_MODE = {"d": "daily", "da": "daily", "y": "yearly", "ye": "yearly", "du": "duty"}
# In place of OpenDSS's 400 A, which could not be told from a rating that the file states.
_UNRATED = [("normamps", "0"), ("emergamps", "0")]


class Engine:
    """`dss` is a context of its own, which reads and writes in a temporary folder.

    With `uncurtailed`, inverter controls are off, so that a PV system gives all that it has.
    """

    def __init__(self, commands: Sequence[guard.Command], data: Mapping[str, bytes], uncurtailed: bool = False) -> None:
        import opendssdirect

        self._commands, self._folder = commands, tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        self._files, self._off = set(data), (*PROTECTION, *INVERTER_CONTROLS) if uncurtailed else PROTECTION
        for name, content in data.items():
            Path(self._folder.name, name).write_bytes(content)
        with _keeping_the_working_directory():
            self.dss: Any = opendssdirect.NewContext()
        known = self.dss.Executive
        self._words = [known.Command(number + 1).lower() for number in range(known.NumCommands())]
        self._options = [known.Option(number + 1).lower() for number in range(known.NumOptions())]
        self._spelled: dict[int, str] = {}
        """The definitions that have been through the guard, by their place among the commands."""
        self._has_element = False
        self.skipped: set[str] = set()
        self.mode: str | None = None
        """The kind of load shape that the file's solution mode plays, if it sets one."""

    def build(self) -> None:
        """The circuit as its file leaves it, whatever has been done to it since."""
        dss = self.dss
        with _keeping_the_working_directory():
            dss.Text.Commands(["clear", "set defaultbasefrequency=60"])  # which outlives `clear`
            dss.Basic.DataPath(self._folder.name)
            for number, (place, word, parameters) in enumerate(self._commands):
                try:
                    if number in self._spelled:
                        dss.Text.Command(self._spelled[number])
                    else:
                        self._run(number, word, parameters)
                except dss.DSSException as error:
                    raise InputError(f"{place}: OpenDSS says: {' '.join(str(error).split()):.400}") from None
                except InputError as error:
                    raise InputError(f"{place}: {error}") from None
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

    def _run(self, number: int, word: str, parameters: guard.Parameters) -> None:
        if not word and parameters:  # `class.name.property=value`, or `property=value` for the last element
            (target, _, name), value = parameters[0][0].rpartition("."), parameters[0][1]
            word, parameters = "edit" if target else "more", [(name, value), *parameters[1:]]
            parameters = [("", target), *parameters] if target else parameters
        word = guard.full_name(word, self._words, "command")
        word = guard.SYNONYMS.get(word, word)
        if word not in guard.COMMANDS:
            self.skipped.add(word)
            return
        if word == "more" and not self._has_element:  # OpenDSS would crash
            raise InputError("these properties follow no New, and no Edit or Select of an element that exists")
        if word in ("new", "edit", "batchedit", "more"):
            self._spelled[number] = self._definition(word, parameters)
            self.dss.Text.Command(self._spelled[number])
        elif word in ("set", "solve"):
            self._set(parameters)
            if word == "solve":
                self._to_snapshot()
                self.dss.Solution.Solve()
        else:
            self.dss.Text.Command(guard.spelled(word, parameters))
        self._has_element = word in ("new", "more")
        if word in ("edit", "select") and parameters:  # OpenDSS passes over an element that does not exist
            self._has_element = self.dss.ActiveClass.Name().lower() == parameters[0][1].lower().split(".", 1)[-1]

    def _definition(self, word: str, parameters: guard.Parameters) -> str:
        target = []
        kind = self.dss.ActiveClass.ActiveClassName().lower() if self.dss.Basic.NumCircuits() else ""
        if word != "more":
            if not parameters or not "object".startswith(parameters[0][0]):
                raise InputError(f"{word} needs an element first, such as Line.main")
            name, parameters = parameters[0][1], parameters[1:]
            if "." in name:
                kind, name = name.lower().split(".")[0], name.split(".", 1)[1]
            target = [("", f"{kind}.{name}")]
        names = _properties("vsource" if kind == "circuit" else kind)
        properties = list(guard.in_full(parameters, names, f"{kind} property"))
        first = _UNRATED if word == "new" and kind in ("line", "linecode") else []
        if kind == "energymeter" and ((placed := "element" in dict(properties)) or word == "new"):
            first = [("enabled", str(placed))]  # one that is on no element would crash OpenDSS
        return guard.spelled(word, [*target, *first, *guard.harmless(kind, properties, self._files)])

    def _set(self, parameters: guard.Parameters) -> None:
        """The mode is only noted, since each step is solved as a snapshot and some modes write files."""
        for name, value in guard.in_full(parameters, self._options, "option"):
            if name == "mode":
                self.mode = _SHAPE_OF_MODE.get(value.lower()[:2], self.mode)
            elif name in guard.OPTIONS:
                self.dss.Text.Command(guard.spelled("set", [(name, value)]))
            else:
                self.skipped.add(f"set {name}")

    def _to_snapshot(self) -> None:
        """One moment, in which controls settle. Protection is taken out: a feeder that trips shows no overload."""
        if self.dss.Solution.ControlMode() != CONTROLS_OFF:
            self.dss.Solution.ControlMode(STATIC)
        for kind in self._off:
            self.dss.Text.Command(f"batchedit {kind}..* enabled=no")


@cache
def _properties(kind: str) -> list[str]:
    """In OpenDSS's order. It lists them only for an element, so one is made in a context of its own."""
    import opendssdirect

    dss = opendssdirect.NewContext()
    dss.Text.Command("new circuit.sample")
    if kind not in map(str.lower, dss.Basic.Classes()):
        raise InputError(f'OpenDSS has no class "{kind:.60}"')
    with suppress(dss.DSSException):  # a control complains that it has nothing to control
        dss.Text.Command(f"new {kind}.sample")
    return [name.lower() for name in dss.Element.AllPropertyNames()]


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
