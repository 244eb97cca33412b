import sys
from pathlib import Path
from typing import Annotated

import typer

from cosim.cli import AfreshOption, SchedulerOption, SetOption, WorkersOption, nearby, parse_overrides, print_table
from cosim.errors import InputError, RunError, suggest

_NAMES = ["how-slow"]


def command(
    name: Annotated[str, typer.Argument(help="how-slow: gain and oscillation against period, delay, loss and pool.")],
    out: Annotated[Path, typer.Option(help="The study's folder. Its complete cases are not run again.")],
    overrides: SetOption = None,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    force: AfreshOption = False,
) -> None:
    """Run a bundled study, which is several sweeps and one page."""
    if name not in _NAMES:
        raise InputError(f'no study "{name}".{suggest(name, _NAMES)}')
    from .page import onsets, write_page
    from .study import TABLE, run_study, study_warnings

    values, out = parse_overrides(overrides), out.absolute()
    table = run_study(out, values, workers=workers, scheduler=scheduler, force=force, progress=True)
    page, found = write_page(table, out, values), onsets(table)
    for line in study_warnings(table):
        print(f"warning: {line}", file=sys.stderr)
    title = "Reduction of the peaks (~: hunts; ±: oscillates), and the delay at which oscillation sets in"
    print_table(title, [list(found.columns), *found.to_numpy()])
    print(f"Table: {nearby(out / TABLE)}\nPage: {nearby(page)}")
    if failed := int((table["status"] == "failed").sum()):
        raise RunError(f"{failed} of {len(table)} cases failed. {TABLE} has the reasons.")
