import re
from pathlib import Path
from typing import Annotated

import typer

from cosim.cli import (
    ForceOption,
    SetOption,
    check_page,
    nearby,
    page_target,
    parse_overrides,
    print_headlines,
    print_table,
    show_findings,
)


def command(
    target: Annotated[
        str, typer.Argument(metavar="TARGET", help="A component type, file.py:Class, an FMU, or a scenario.")
    ],
    product: Annotated[
        str, typer.Option(metavar="NAME", help="A product or a YAML file. Leave it out to see the choices.")
    ] = "",
    overrides: SetOption = None,
    capacity: Annotated[str | None, typer.Option(metavar="POWER", help="To be sold. Default: as measured.")] = None,
    direction: Annotated[str | None, typer.Option(metavar="up|down", help="Test one side of a product.")] = None,
    frequency: Annotated[str | None, typer.Option(metavar="PORT", help="Where the test signal enters.")] = None,
    power: Annotated[str | None, typer.Option(metavar="PORT", help="The output that is metered.")] = None,
    generates: Annotated[bool, typer.Option("--generates", help="That output is generated, not consumed.")] = False,
    step: Annotated[str | None, typer.Option(metavar="TIME", help="Of the test signal, and of a component.")] = None,
    out: Annotated[Path | None, typer.Option(help="The HTML file. Default: runs/TARGET-PRODUCT.html.")] = None,
    force: ForceOption = False,
) -> None:
    """Play an operator's tests of a frequency reserve into a component or a scenario, and say if it would qualify."""
    from .result import SCREENING, Prequalification, checks_table, headlines_of
    from .screening import prequalify

    def show(tested: Prequalification) -> None:
        table, file = checks_table(tested), tested.rules.file
        print_table(f"{file.title} ({file.edition})", [list(table.frame), *table.rows()])
        print_headlines(headlines_of(tested))
        name = re.sub(r"[^\w.-]", "-", "-".join(filter(None, [tested.name, tested.product, direction])) + ".html")
        page = tested.write_page(*page_target(out, name, force))
        print(f"{SCREENING}\nWrote {nearby(page)}, which lists what is not tested")

    def find() -> Prequalification:
        return prequalify(
            target,
            product,
            set=parse_overrides(overrides),
            capacity=capacity,
            direction=direction,
            frequency=frequency,
            power=power,
            generates=generates,
            step=step,
            progress=True,
        )

    check_page(out, force, [target, product])
    show_findings(find, show, "prequalification")
