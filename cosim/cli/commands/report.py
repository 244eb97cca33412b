from pathlib import Path
from typing import Annotated

import typer

from cosim.cli.shared import ForceOption, nearby


def command(
    run: Annotated[Path, typer.Argument(help="A run folder.")],
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="The page. Default: report.html in RUN.")] = None,
    force: ForceOption = False,
) -> None:
    """Write a run's report again.

    This also works for a case of a sweep, and for a run that did not finish.
    """
    from cosim.report.pages import write_report
    from cosim.running.run import open_run

    print(f"Wrote {nearby(write_report(open_run(run), out, force))}")
