"""An FMU's model description, and the scenario's names, units and values held against it."""

from __future__ import annotations

import math
import re
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from cosim.errors import InputError, import_extra, suggest
from cosim.external.fmi.units import FmuUnit, agree
from cosim.units import to_unit, unit_of

FLOATS = ("Real", "Float64", "Float32")
_NOT_NUMBERS = ("String", "Binary", "Clock")


@dataclass(frozen=True)
class Variable:
    """What the child needs of a variable. Its value is a port's, times `gain`, plus `offset`."""

    name: str
    reference: int
    type: str
    shape: tuple[int, ...]
    gain: float = 1.0
    offset: float = 0.0


class Description:
    def __init__(self, file: Path) -> None:
        fmpy = import_extra("fmpy", "fmi")
        with InputError.at("file"):
            try:
                # Exporters bend the schema in harmless ways, so it is not enforced.
                self._model = fmpy.read_model_description(file, validate=False)
                with zipfile.ZipFile(file) as archive:
                    members = archive.namelist()
                    self._relative = _relative_quantities(archive.read("modelDescription.xml"))
            except Exception as error:  # from zipfile, lxml or FMPy
                raise InputError(f"{file.name} is not an FMU: {error}") from error
            self._require_co_simulation(file.name, members, fmpy)
        self._variables = {variable.name: variable for variable in self._model.modelVariables}
        self.fixed_step_s = float(self._model.coSimulation.fixedInternalStepSize or 0)
        self._definitions = {unit.name: unit.baseUnit for unit in self._model.unitDefinitions}
        self.remarks: list[tuple[str, str]] = []
        """A level and a message for each doubt about a unit."""

    def takes_step(self, step_s: float) -> bool:
        """Whether this is a multiple of the FMU's fixed step, which may be rounded if it has over four digits."""
        if not self.fixed_step_s:
            return True
        digits = len(re.sub(r"\D", "", repr(self.fixed_step_s).partition("e")[0]).strip("0"))
        nearest_s = round(step_s / self.fixed_step_s) * self.fixed_step_s
        rounding = 10.0 ** (1 - digits) if digits > 4 else 0.0
        return math.isclose(step_s, nearest_s, rel_tol=max(1e-12, rounding), abs_tol=5e-10)

    def port(self, name: str, unit: str, *, is_input: bool) -> Variable:
        variable = self._find(name)
        tunable = variable.causality == "parameter" and variable.variability == "tunable"
        if is_input and variable.causality != "input" and not tunable:
            inputs = [key for key, other in self._variables.items() if other.causality == "input"]
            raise InputError(f'"{name}" is not an input or a tunable parameter of the FMU.{suggest("", inputs)}')
        if variable.type in _NOT_NUMBERS:
            raise InputError(f'"{name}" is a {variable.type}, and ports carry numbers')
        try:
            return self._plain(variable, *self._conversion(variable, unit) or ())
        except InputError as error:
            raise InputError(f'the FMU has "{name}" in {error}') from None

    def parameter(self, name: str, given: Any) -> tuple[Variable, list[Any]]:
        """A start value, in the FMU's own unit and type."""
        variable = self._find(name)
        if variable.causality == "structuralParameter":
            raise InputError("structural parameters cannot be changed; export the FMU with the size that you need")
        settable = variable.causality in ("parameter", "input") or variable.initial in ("exact", "approx")
        if not settable or variable.variability == "constant" or variable.type in ("Binary", "Clock"):
            raise InputError(f'the FMU does not let "{name}" be set')
        plain, values = self._plain(variable), np.array(given, dtype=object)
        if values.shape != plain.shape:
            raise InputError(f"expected {f'an array of shape {list(plain.shape)}' if plain.shape else 'one value'}")
        return plain, [self._start_value(variable, value) for value in values.flat]

    def _start_value(self, variable: Any, given: Any) -> Any:
        if variable.type in ("String", "Boolean"):
            if not isinstance(given, str if variable.type == "String" else bool):
                raise InputError(f'expected {"text" if variable.type == "String" else "true or false"}, got "{given}"')
            return given if isinstance(given, bool) else str(given)
        if variable.type in FLOATS:
            value = self._quantity(variable, given)
        else:
            named = {item.name: int(item.value) for item in getattr(variable.declaredType, "items", [])}
            value = named.get(given, given)
            if type(value) is not int or value not in whole_range(variable.type):
                raise InputError(f'expected a whole number that fits {variable.type}, got "{given}"')
        least, most = (float(_inherited(variable, key) or bound) for key, bound in (("min", "-inf"), ("max", "inf")))
        if not least <= value <= most:
            raise InputError(f"the FMU allows {least:g} to {most:g}, got {value:g}")
        return value

    def _quantity(self, variable: Any, given: Any) -> float:
        written = unit_of(given) if isinstance(given, str) else None
        if written is None or written == _inherited(variable, "unit"):
            return to_unit(given.removesuffix(written) if written else given, "1")
        number = to_unit(given, written)
        try:
            found = self._conversion(variable, written)
        except InputError:
            raise InputError(f'expected a value in {_inherited(variable, "unit")}, got "{given}"') from None
        if not found:
            raise InputError(f'the FMU states no unit that "{given}" could be converted to. Write a plain number.')
        return float(f"{number * found[0] + found[1]:.15g}")

    def _conversion(self, variable: Any, ours: str) -> tuple[float, float] | None:
        """From our unit to the variable's, if it has one that can be told."""
        if not (stated := _inherited(variable, "unit")):
            return None
        theirs, has = FmuUnit(stated, self._definitions.get(stated)), f'the FMU has "{variable.name}" in "{stated}"'
        if not (found := theirs.conversion_from(ours)):
            self.remarks.append(("warning", f"{has}, which is not a known unit, so values pass unconverted"))
            return None
        if (named := theirs.by_name(ours)) and not agree(named, found):
            meaning = f"1 {ours} is {found[0] + found[1]:.9g} of it, not {named[0] + named[1]:.9g}"
            self.remarks.append(("notice", f"{has}, and by its own definition {meaning}"))
        declared = getattr(variable.declaredType, "relativeQuantity", False) in (True, "true", "1")
        return found[0], 0.0 if self._relative.get(variable.name, declared) else found[1]

    def _find(self, name: str) -> Any:
        if name not in self._variables:
            raise InputError(f'the FMU has no variable "{name}".{suggest(name, self._variables)}')
        return self._variables[name]

    def _plain(self, variable: Any, gain: float = 1.0, offset: float = 0.0) -> Variable:
        kind = variable.type
        if kind == "Enumeration":
            kind = "Integer" if self._model.fmiVersion.startswith("2") else "Int64"
        return Variable(variable.name, variable.valueReference, kind, tuple(variable.shape or ()), gain, offset)

    def _require_co_simulation(self, name: str, members: list[str], fmpy: Any) -> None:
        version = self._model.fmiVersion
        if not version.startswith(("2", "3")):
            raise InputError(f"{name} is FMI {version}. Export it as FMI 2 or 3.")
        if self._model.coSimulation is None:
            raise InputError(f"{name} has no co-simulation interface. Export it for co-simulation, with a solver.")
        ours = fmpy.platform if version.startswith("2") else fmpy.platform_tuple
        built = sorted({path.split("/")[1] for path in members if path.startswith("binaries/")} - {""})
        if ours not in built:
            others = f", only for {', '.join(built)}" if built else ""
            raise InputError(f"{name} has no binary for {ours}{others}")


def whole_range(kind: str) -> range:
    """The values of an integer type. C would wrap any other around without a word."""
    if kind == "Boolean":
        return range(2)
    bits = int(re.sub(r"\D", "", kind) or 32)
    least = 0 if kind.startswith("U") else -(2 ** (bits - 1))
    return range(least, least + 2**bits)


def _relative_quantities(xml: bytes) -> dict[str, bool]:
    """What variables, and their aliases, say of relativeQuantity themselves. FMPy reads it only from a type."""
    from lxml import etree

    found: dict[str, bool] = {}
    for variable in etree.fromstring(xml).iterfind("ModelVariables/*"):
        for element in variable.iter("Real", "Float32", "Float64"):
            if (stated := element.get("relativeQuantity")) is not None:
                names = [named.get("name") for named in (variable, *variable.iter("Alias"))]
                found |= dict.fromkeys(names, stated.strip() in ("true", "1"))
    return found


def _inherited(variable: Any, key: str) -> Any:
    return getattr(variable, key, None) or getattr(variable.declaredType, key, None)
