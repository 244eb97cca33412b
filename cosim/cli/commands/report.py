from pathlib import Path
from typing import Annotated

import typer

from cosim.cli.shared import ForceOption, nearby


def command(
    run: Annotated[Path, typer.Argument(help="A run folder.")],
    out: Annotated[Path | None, typer.Option(help="The HTML file. Default: report.html in the folder.")] = None,
    force: ForceOption = False,
) -> None:
    """Write a run's report again, also for a run that did not finish."""
    from cosim.report.pages import write_report
    from cosim.running.run import open_run

    print(f"Wrote {nearby(write_report(open_run(run), out, force))}")
