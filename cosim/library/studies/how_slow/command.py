import sys
from pathlib import Path
from typing import Annotated

import typer

from cosim.cli import AfreshOption, SchedulerOption, SetOption, WorkersOption, nearby, parse_overrides, print_page
from cosim.errors import InputError, RunError, suggest

_NAMES = ["how-slow"]


def command(
    name: Annotated[str, typer.Argument(metavar="NAME", help="The study. There is one: how-slow.")],
    out: Annotated[Path, typer.Option(metavar="FOLDER", help="Where the results go. Complete cases are kept.")],
    overrides: SetOption = None,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    force: AfreshOption = False,
) -> None:
    """Run a bundled study.

    how-slow asks how late and how rare prices may be before they harm the frequency. It runs 132 cases.
    """
    if name not in _NAMES:
        raise InputError(f'no study "{name}".{suggest(name, _NAMES)}')
    from .page import page_of
    from .study import PAGE, TABLE, run_study, study_warnings

    values, out = parse_overrides(overrides), out.absolute()
    table = run_study(out, values, workers=workers, scheduler=scheduler, force=force, progress=True)
    page = page_of(table, values)
    page.write(out / PAGE, force=True)  # the study has made sure that it is its own
    for line in study_warnings(table):
        print(f"warning: {line}", file=sys.stderr)
    print_page(page)
    print(f"Table: {nearby(out / TABLE)}\nPage: {nearby(out / PAGE)}")
    if failed := int((table["status"] == "failed").sum()):
        raise RunError(f"{failed} of {len(table)} cases failed. {TABLE} has the reasons.")
