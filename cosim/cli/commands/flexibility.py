from typing import Annotated

import typer

from cosim.cli import shared


def command(
    scenario: shared.ScenarioArgument,
    at: Annotated[
        str | None, typer.Option(metavar="NAME", help="Which feeders, if the scenario has several such components.")
    ] = None,
    time: Annotated[
        str | None,
        typer.Option("--time", metavar="TIME", help="One moment: 18:00, or 6h from the start. Default: the first day."),
    ] = None,
    every: Annotated[str, typer.Option(metavar="TIME", help="How often to look through that day.")] = "1 h",
    overrides: shared.SetOption = None,
    out: shared.PageOption = None,
    force: shared.ForceOption = False,
) -> None:
    """Find how much flexibility a network lets through.

    That is the active and reactive power that the resources on some feeders can deliver at the feeders' head, without
    passing a rating or a voltage band.
    """
    from cosim.analysis.flexibility.search import flexibility

    shared.show_findings(
        lambda: flexibility(scenario, at, time, every=every, set=shared.parse_overrides(overrides), progress=True),
        lambda found: f"{found.scenario}-{found.at}-flexibility.html",
        out,
        force,
        [scenario],
    )
