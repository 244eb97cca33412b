"""A component type described from its declaration, for `cosim list TYPE` and the manual."""

from __future__ import annotations

import inspect
import json
from collections.abc import Iterator
from typing import Any

from cosim.component import AnyPort, Component, ConstantInput, Input, Output
from cosim.scenario.roles import role_of
from cosim.units import format_time

Row = tuple[str, ...]
_BOUNDS = {"exclusiveMinimum": ">", "gt": ">", "minimum": ">=", "ge": ">="}
_BOUNDS |= {"exclusiveMaximum": "<", "lt": "<", "maximum": "<=", "le": "<="}
_WORDS = {"boolean": "true or false", "string": "text", "null": "none", "object": "mapping"}


def describe_type(cls: type[Component]) -> tuple[str, dict[str, list[Row]]]:
    """Its description, and the tables of its parameters, inputs and outputs, each with a header row."""
    doc = inspect.cleandoc(cls.__doc__ or "")
    facts = ["It is a plant."] if cls.plant else []
    if cls.default_step_s:
        facts.append(f"Its default step is {format_time(cls.default_step_s)}.")
    schema = cls.Params.model_json_schema()
    ports = cls.declared_ports().items()
    header = ("Name", "Unit", "Notes", "Meaning")
    return "\n\n".join(filter(None, [doc, " ".join(facts)])), {
        "Parameters": [("Name", "Takes", "Default", "Meaning"), *_parameters(schema, schema.get("$defs", {}), "")],
        "Inputs": [header, *(_port(*item) for item in ports if isinstance(item[1], Input | ConstantInput))],
        "Outputs": [header, *(_port(*item) for item in ports if not isinstance(item[1], Input | ConstantInput))],
    }


def _parameters(schema: dict[str, Any], definitions: dict[str, Any], prefix: str) -> Iterator[Row]:
    for name, field in schema.get("properties", {}).items():
        default = "required" if name in schema.get("required", []) else _default(field)
        yield prefix + name, _takes(field), default, field.get("description", "")
        # Every file takes the same options, which have a table of their own.
        if prefix.count(".") < 6 and not _is_read_options(field):
            for path, inner in _nested(field, definitions, prefix + name):
                yield from _parameters(inner, definitions, f"{path}.")


def _is_read_options(field: dict[str, Any]) -> bool:
    return field.get("$ref", "").endswith("/ReadOptions")


def _nested(field: Any, definitions: dict[str, Any], path: str) -> Iterator[tuple[str, dict[str, Any]]]:
    if isinstance(field, dict):
        if "$ref" in field:
            yield path, definitions[field["$ref"].rpartition("/")[2]]
        for option in field.get("anyOf", []):
            yield from _nested(option, definitions, path)
        yield from _nested(field.get("additionalProperties"), definitions, f"{path}.NAME")
        yield from _nested(field.get("items"), definitions, f"{path}.N")


def _default(field: dict[str, Any]) -> str:
    value = field.get("default")
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False).replace('"', "")
    return "" if "default" not in field or _is_read_options(field) else text if len(text) <= 40 else text[:37] + "..."


def _takes(field: dict[str, Any]) -> str:
    if _is_read_options(field):
        kind = "reading options"
    elif "anyOf" in field:
        kind = " or ".join(dict.fromkeys(map(_takes, field["anyOf"])))
    elif "enum" in field or "const" in field:
        kind = ", ".join(map(str, field.get("enum") or [field["const"]]))
    elif "unit" in field:
        kind = "number" if field["unit"] == "1" else field["unit"]
    elif field.get("type") == "array":
        kind = f"list of {_takes(field['items'])}" if field.get("items") else "list"
    else:
        name = "object" if "$ref" in field else field.get("format", field.get("type", "any"))
        kind = _WORDS.get(name, name)
    return " ".join([kind, *(f"{sign} {field[key]:g}" for key, sign in _BOUNDS.items() if key in field)])


def _port(name: str, port: AnyPort) -> Row:
    if not isinstance(port, Input | Output):
        return name, "", "constant" if getattr(port, "required", True) else "constant, optional", port.doc
    notes = [" x ".join(map(str, port.shape)) + " values"] if port.shape else []
    notes += [f"role {role}"] if (role := role_of(name, port.unit, port.role)) else []
    if isinstance(port, Input):
        notes += ["links add up" if port.sums else "", "" if port.default is None else f"default {port.default:g}"]
    else:
        notes += ["may be NaN" if port.allow_nan else "", "" if port.record else "not recorded by default"]
    return name, port.unit, ", ".join(filter(None, notes)), port.doc
