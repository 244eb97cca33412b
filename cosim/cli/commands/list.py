from typing import Annotated

import typer

from cosim.cli.shared import print_table


def command(
    kind: Annotated[str | None, typer.Argument(metavar="[TYPE]", help="A component type to describe.")] = None,
) -> None:
    """List the bundled scenarios and the component types.

    With a TYPE, it shows that type's parameters and ports.
    """
    if kind:
        _describe(kind)
        return
    from cosim.scenario.catalogue import builtin_types, bundled_descriptions, installed_types

    print_table("Scenarios", bundled_descriptions().items())
    types = {name: summary for name, (_, summary) in builtin_types().items()}
    print_table("Component types", sorted((installed_types() | types).items()))
    print("cosim list TYPE shows a type's parameters and ports.")


def _describe(kind: str) -> None:
    from cosim.scenario.reference import describe_type
    from cosim.scenario.types import load_type

    doc, tables = describe_type(load_type(kind).cls)
    print(f"{kind}: {doc}\n")
    for title, rows in tables.items():
        print_table(title, rows if len(rows) > 1 else [])
