import re
from typing import Annotated

import typer

from cosim.cli import ForceOption, PageOption, SetOption, parse_overrides, show_findings


def command(
    target: Annotated[
        str,
        typer.Argument(metavar="TARGET", help="A component type, file.py:Class, an FMU or a scenario."),
    ],
    product: Annotated[
        str, typer.Option(metavar="NAME", help="A reserve product, or a YAML file of rules. Leave it out for a list.")
    ] = "",
    overrides: SetOption = None,
    capacity: Annotated[
        str | None, typer.Option(metavar="POWER", help="The capacity to be sold. Default: what the tests measure.")
    ] = None,
    direction: Annotated[str | None, typer.Option(metavar="up|down", help="Test only one side of a product.")] = None,
    frequency: Annotated[
        str | None, typer.Option(metavar="PORT", help="Where the test frequency enters, if that is not clear.")
    ] = None,
    power: Annotated[
        str | None, typer.Option(metavar="PORT", help="The output to meter, if that is not clear.")
    ] = None,
    generates: Annotated[bool, typer.Option("--generates", help="That output is generated, not consumed.")] = False,
    step: Annotated[
        str | None, typer.Option(metavar="TIME", help="The time step of the test, and of a component tested alone.")
    ] = None,
    out: PageOption = None,
    force: ForceOption = False,
) -> None:
    """Find whether a unit would qualify for a frequency reserve.

    It plays the operator's test frequencies into a component or a scenario, and judges the response by each rule.
    """
    from .result import Prequalification
    from .screening import prequalify

    def page_name(tested: Prequalification) -> str:
        return re.sub(r"[^\w.-]", "-", "-".join(filter(None, [tested.name, tested.product, direction]))) + ".html"

    show_findings(
        lambda: prequalify(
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
        ),
        page_name,
        out,
        force,
        [target, product],
        so_far="prequalification",
    )
