"""An FMU's model description, and the scenario's names, units and values held against it."""

from __future__ import annotations

import re
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from cosim.errors import InputError, import_extra, suggest
from cosim.units import conversion, parse_unit, to_unit, unit_of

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
            except Exception as error:  # from zipfile, lxml or FMPy
                raise InputError(f"{file.name} is not an FMU: {error}") from error
            self._require_co_simulation(file.name, members, fmpy)
        self._variables = {variable.name: variable for variable in self._model.modelVariables}
        self.fixed_step_s = float(self._model.coSimulation.fixedInternalStepSize or 0)
        self.unchecked_units: dict[str, str] = {}

    def port(self, name: str, unit: str, *, is_input: bool) -> Variable:
        variable = self._find(name)
        if is_input and variable.causality != "input" and not _tunable(variable):
            inputs = [key for key, other in self._variables.items() if other.causality == "input"]
            raise InputError(f'"{name}" is not an input or a tunable parameter of the FMU.{suggest("", inputs)}')
        if variable.type in _NOT_NUMBERS:
            raise InputError(f'"{name}" is a {variable.type}, and ports carry numbers')
        theirs = self._unit(variable)
        try:
            gain, offset = conversion(unit, theirs or unit)
        except InputError:
            raise InputError(f'the FMU has "{name}" in {theirs}, which cannot be converted to {unit}') from None
        return self._plain(variable, gain, 0.0 if _inherited(variable, "relativeQuantity") else offset)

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
            value = {item.name: int(item.value) for item in getattr(variable.declaredType, "items", [])}.get(
                given, given
            )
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
        if not (unit := self._unit(variable)):
            raise InputError(f'the FMU states no unit that "{given}" could be converted to. Write a plain number.')
        value = to_unit(given, unit)
        return value - conversion(written, unit)[1] if _inherited(variable, "relativeQuantity") else value

    def _unit(self, variable: Any) -> str | None:
        """The variable's unit as we spell it: FMI writes kg.m2 for kg*m^2."""
        if not (stated := _inherited(variable, "unit")):
            return None
        unit = re.sub(r"(?<=[A-Za-z])(-?\d)", r"^\1", stated).replace(".", "*")
        try:
            parse_unit(unit)
        except InputError:
            self.unchecked_units[variable.name] = stated
            return None
        return unit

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
            raise InputError(f"{name} has no binary for {ours}{', only for ' * bool(built)}{', '.join(built)}")


def whole_range(kind: str) -> range:
    """The values of an integer type. C would wrap any other around without a word."""
    if kind == "Boolean":
        return range(2)
    bits = int(re.sub(r"\D", "", kind) or 32)
    least = 0 if kind.startswith("U") else -(2 ** (bits - 1))
    return range(least, least + 2**bits)


def _tunable(variable: Any) -> bool:
    return variable.causality == "parameter" and variable.variability == "tunable"


def _inherited(variable: Any, key: str) -> Any:
    return getattr(variable, key, None) or getattr(variable.declaredType, key, None)
