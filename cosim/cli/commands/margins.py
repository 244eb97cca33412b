from typing import Annotated

import typer

from cosim.cli import shared


def command(
    scenario: shared.ScenarioArgument,
    link: Annotated[
        str, typer.Option(metavar="NAME", help="The link to test. Leave it out to see those that lie on a loop.")
    ] = "",
    overrides: shared.SetOption = None,
    amplitude: Annotated[
        str | None, typer.Option(metavar="SIZE", help="The size of the kick. Default: half the link's usual movement.")
    ] = None,
    at: Annotated[str, typer.Option(metavar="TIME", help="When to kick. Outside inputs are held from then.")] = "0 s",
    window: Annotated[
        str | None, typer.Option(metavar="TIME", help="Watch the loop for at least so long after each kick.")
    ] = None,
    workers: shared.OwnWorkersOption = None,
    scheduler: shared.SchedulerOption = None,
    send: shared.SendOption = None,
    out: shared.PageOption = None,
    force: shared.ForceOption = False,
) -> None:
    """Find whether a loop is stable, and by how much.

    It kicks the signal on one link and watches the loop settle, with ever more delay and gain on that link.
    """
    from cosim.analysis.margins.search import margins

    shared.show_findings(
        lambda: margins(
            scenario,
            link,
            set=shared.parse_overrides(overrides),
            amplitude=amplitude,
            at=at,
            window=window,
            workers=workers,
            scheduler=scheduler,
            send=send or (),
            progress=True,
        ),
        lambda found: f"{found.scenario}-{found.loop.wire.name}-margins.html",
        out,
        force,
        [scenario, *(send or ())],
        so_far="margins",
    )
