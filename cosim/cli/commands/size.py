from typing import Annotated

import typer

from cosim.cli import shared
from cosim.errors import RunError


def command(
    scenario: shared.ScenarioArgument,
    vary: Annotated[
        list[str], typer.Option(metavar="KEY=LOW..HIGH", help='What to size, and in which range: "cars.count=1..200".')
    ],
    such_that: Annotated[
        str, typer.Option(metavar="CONDITION", help='What the metrics must meet: "max_loading_percent <= 100".')
    ],
    along: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=VALUES", help='Search again for each of these values: "dso.type=none,envelopes".'),
    ] = None,
    seeds: Annotated[
        int | None, typer.Option(metavar="COUNT", help="Search with so many seeds. The answer holds for all of them.")
    ] = None,
    tolerance: Annotated[
        str | None,
        typer.Option(metavar="SIZE", help='How exact to be: "5 MW". Default: 1 % of the range, or exact for a count.'),
    ] = None,
    points: Annotated[
        int, typer.Option(metavar="COUNT", help="How many values to try across the range before narrowing it.")
    ] = 9,
    overrides: shared.SetOption = None,
    workers: shared.OwnWorkersOption = None,
    scheduler: shared.SchedulerOption = None,
    send: shared.SendOption = None,
    out: shared.PageOption = None,
    force: shared.ForceOption = False,
) -> None:
    """Find how much is needed, or how much fits.

    It searches for the least or the most of one value, such as a reserve or a number of cars, with which a condition
    holds. cosim run SCENARIO --metrics lists the metrics that a condition can name.
    """
    from cosim.analysis.size.search import size

    found = shared.show_findings(
        lambda: size(
            scenario,
            shared.parse_vary(vary, "cars.count=1..200"),
            such_that,
            along=shared.parse_vary(along or [], "dso.type=dimming,envelopes", "--along"),
            seeds=seeds,
            tolerance=tolerance,
            points=points,
            set=shared.parse_overrides(overrides),
            workers=workers,
            scheduler=scheduler,
            send=send or (),
            progress=True,
        ),
        lambda found: f"{found.scenario}-size.html",
        out,
        force,
        [scenario, *(send or ())],
        so_far="sized",
    )
    if found.spread["value"].isna().all():
        raise RunError(f"the range has no boundary: {found.outcome}")
