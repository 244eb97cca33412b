"""Write the files that follow from the declarations: the component reference and the JSON Schema."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from cosim.data import ReadOptions
from cosim.scenario.catalogue import builtin_types
from cosim.scenario.reference import describe_type
from cosim.scenario.roles import all_roles
from cosim.scenario.schema import ComponentSettings, LinkSettings, Settings
from cosim.scenario.types import load_type

ROOT = Path(__file__).resolve().parents[1]


def component_reference() -> str:
    names = sorted(builtin_types())
    lines = [
        "# Component reference",
        "",
        "Written by `make docs` from the components' declarations. `cosim list TYPE` prints the same.",
    ]
    lines += [
        'A bare number is in the unit under "Takes". [Scenarios](scenarios.md#components) has the keys that all take.',
        "",
    ]
    lines += _table([("Type", "Purpose"), *((f"[`{name}`](#{name})", builtin_types()[name][1]) for name in names)])
    lines += ["## Roles", "", "[Reports find ports by these](reports.md#roles), and matching links too.", ""]
    roles = [
        (f"`{role}`", own.unit, f"`{own.implied_by}`" if own.implied_by else "", own.meaning)
        for role, own in sorted(all_roles().items())
    ]
    lines += _table([("Role", "Unit", "Implied by the name", "Meaning"), *roles])
    lines += ["## Reading options", "", "A component that [reads a file](your-data.md) takes these under `read`.", ""]
    options = [(f"`{name}`", field.description or "") for name, field in ReadOptions.model_fields.items()]
    lines += _table([("Option", "Meaning"), *options])
    for name in names:
        doc, tables = describe_type(load_type(name).cls)
        lines += [f"## {name}", "", doc, ""]
        for title, (header, *rows) in tables.items():
            if rows:
                lines += _table([(title[:-1], *header[1:]), *((f"`{row[0]}`", *row[1:]) for row in rows)])
    return "\n".join(lines)


def _table(rows: list[tuple[str, ...]]) -> list[str]:
    lines = ["| " + " | ".join(cell.replace("|", "\\|") for cell in row) + " |" for row in rows]
    return [lines[0], "|---" * len(rows[0]) + "|", *lines[1:], ""]


def scenario_schema() -> str:
    """Nothing is required and everything may be null, since a file may hold only changes to one that it extends."""
    definitions: dict[str, Any] = {}

    def relaxed(model: Any, prefix: str) -> dict[str, Any]:
        schema = model.model_json_schema(ref_template=f"#/$defs/{prefix}.{{model}}")
        for key, nested in schema.pop("$defs", {}).items():
            # Some take a short form, such as a number for a whole distribution.
            definitions[f"{prefix}.{key}"] = {word: value for word, value in _relax(nested).items() if word != "type"}
        return _relax(schema)

    component = relaxed(ComponentSettings, "component")
    del component["additionalProperties"]
    common = dict.fromkeys(component["properties"], True)
    component["properties"]["type"] |= {"type": "string", "examples": sorted(builtin_types())}
    component["properties"]["steered_by"]["anyOf"].append({"type": ["array", "string"], "items": {"type": "string"}})
    component["allOf"] = []
    for name in sorted(builtin_types()):
        own = relaxed(load_type(name).cls.Params, name)
        own["properties"] |= common
        component["allOf"].append(
            {"if": {"type": "object", "properties": {"type": {"const": name}}, "required": ["type"]}, "then": own}
        )
    link = {"anyOf": [{"type": "string", "pattern": "->"}, relaxed(LinkSettings, "link")]}
    schema = relaxed(Settings, "scenario")
    schema["properties"]["components"]["additionalProperties"] = component
    schema["properties"]["links"]["additionalProperties"] = link
    schema["properties"]["format"]["const"] = 1
    head = {"$schema": "https://json-schema.org/draft/2020-12/schema", "title": "tso-dso-cosim scenario"}
    return json.dumps(head | schema | {"$defs": definitions}, indent=1, ensure_ascii=False) + "\n"


def _relax(schema: Any) -> Any:
    if isinstance(schema, list):
        return [_relax(item) for item in schema]
    if not isinstance(schema, dict):
        return schema
    dropped = ("required", "title", "minProperties", "gt", "ge", "lt", "le")
    result = {key: value if key == "default" else _relax(value) for key, value in schema.items() if key not in dropped}
    if "properties" in schema:
        result["properties"] = {key: _relax(value) for key, value in schema["properties"].items()}
    if isinstance(result.get("additionalProperties"), dict):
        result["additionalProperties"] = {"anyOf": [result["additionalProperties"], {"type": "null"}]}
    # One value may stand for a range or a list.
    wider = {"object": ["object", "null"], "array": ["array", "number", "string"]}.get(str(result.get("type")))
    return result | ({"type": wider} if wider else {})


def main() -> None:
    (ROOT / "docs/components.md").write_text(component_reference(), encoding="utf-8")
    (ROOT / "docs/scenario.schema.json").write_text(scenario_schema(), encoding="utf-8")


if __name__ == "__main__":
    main()
