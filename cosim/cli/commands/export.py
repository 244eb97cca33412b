import sys
from pathlib import Path
from typing import Annotated

import typer

from cosim.cli.shared import ForceOption, nearby

_NAMES = 'or a pattern such as "grid.*". May be repeated.'


def command(
    run: Annotated[Path, typer.Argument(help="A run folder.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="A .csv or .xlsx file.")],
    signal: Annotated[list[str] | None, typer.Option(metavar="NAME", help=f"A signal, {_NAMES}")] = None,
    metric: Annotated[list[str] | None, typer.Option(metavar="NAME", help="A metric, in the same way.")] = None,
    table: Annotated[list[str] | None, typer.Option(metavar="NAME", help="A table, in the same way.")] = None,
    step: Annotated[str | None, typer.Option(metavar="TIME", help="Sample the signals this far apart.")] = None,
    clock: Annotated[bool, typer.Option("--clock", help="Add the date and the time of day.")] = False,
    separate: Annotated[bool, typer.Option("--separate", help="Give each signal its own sheet or file.")] = False,
    force: ForceOption = False,
) -> None:
    """Write a run's results to CSV or Excel.

    If you name none, it writes every signal, and in Excel every metric and table too.
    """
    from cosim.report.opening import warnings_of
    from cosim.running.run import open_run

    opened = open_run(run)
    names = {"signals": signal or (), "metrics": metric or (), "tables": table or ()}
    files = opened.export(out, **names, step=step, clock=clock, separate=separate, force=force)
    unfinished = [f"The run is {opened.status}, so its signals end early."] if opened.status != "complete" else []
    for warning in unfinished + warnings_of(opened):
        print(f"warning: {warning}", file=sys.stderr)
    for file in files:
        print(f"Wrote {nearby(file)}")
