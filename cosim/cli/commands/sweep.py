import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cosim.cli import shared
from cosim.errors import RunError

if TYPE_CHECKING:
    from cosim.sweeps.result import Sweep

_MAX_ROWS = 24


def command(
    scenario: shared.ScenarioArgument,
    out: Annotated[
        Path, typer.Option(metavar="FOLDER", help="Where the results go. Cases that are complete there are kept.")
    ],
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=VALUES",
            help='Try each of these values: "dso.type=none,envelopes", "seed=0..9" or "cars.count=20..80..20". '
            "Repeat it to try every combination.",
        ),
    ] = None,
    draw: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=DISTRIBUTION",
            help='Draw this value at random: "cars.energy=uniform(5 kWh, 20 kWh)". '
            "There are also normal, lognormal, choice, and the rows of a file.",
        ),
    ] = None,
    cases: Annotated[int | None, typer.Option(metavar="COUNT", help="How many cases to draw.")] = None,
    probability: Annotated[
        list[str] | None,
        typer.Option(metavar="CONDITION", help='Give the chance that this holds: "min_frequency_hz < 49 Hz".'),
    ] = None,
    keep_runs: Annotated[
        bool | None,
        typer.Option(
            "--keep-runs/--no-keep-runs",
            help="Keep each case's signals, and not only its metrics. Default: yes, unless cases are drawn.",
        ),
    ] = None,
    case: Annotated[
        int | None, typer.Option(metavar="NUMBER", help="Also write the report of this case. The first is 0.")
    ] = None,
    overrides: shared.SetOption = None,
    workers: shared.WorkersOption = None,
    scheduler: shared.SchedulerOption = None,
    timeout: Annotated[str | None, typer.Option(metavar="TIME", help="Fail a case that computes for longer.")] = None,
    baseline: Annotated[
        str | None, typer.Option(metavar="SCENARIO", help="Also run this in each case, and measure against it.")
    ] = None,
    send: shared.SendOption = None,
    force: shared.AfreshOption = False,
) -> None:
    """Run many cases, to compare schemes or to find a risk.

    It runs the scenario for every combination of the values in --vary, or for cases drawn at random, and writes a
    table and a page. A sweep over schemes ranks them. The same command continues a sweep that was cut off.
    """
    from cosim.report.pages import write_report
    from cosim.sweeps.driver import sweep
    from cosim.sweeps.folder import PAGE, TABLE
    from cosim.sweeps.overview import MAIN_RESULTS, Overview
    from cosim.sweeps.page import opening, warnings_of_cases

    result = sweep(
        scenario,
        shared.parse_vary(vary or [], "seed=0..9"),
        out=out,
        draw=shared.parse_vary(draw or [], "x=uniform(1 MW, 5 MW)", "--draw"),
        cases=cases,
        probability=probability or (),
        keep_runs=keep_runs,
        timeout=timeout,
        set=shared.parse_overrides(overrides),
        workers=workers,
        scheduler=scheduler,
        baseline=baseline,
        send=send or (),
        force=force,
        progress=True,
    )
    page = opening(result, Overview(result))
    for line in [*warnings_of_cases(result), *page.warnings, *page.errors]:
        print(f"warning: {line}", file=sys.stderr)
    if not result.draws and {section.title for section in page.sections} <= {MAIN_RESULTS}:  # a league says more
        _print_intervals(result)
    shared.print_page(page, most_sections=None)
    if case is not None:
        print(f"Case {case}: {shared.nearby(write_report(result.run(case)))}")
    total, failed = len(result.table), len(result.failed)
    print(f"{total - failed} of {total} cases complete ({total - result.kept} ran now, {result.kept} kept)")
    print(f"Table: {shared.nearby(result.path / TABLE)}\nPage: {shared.nearby(result.path / PAGE)}")
    if failed:
        raise RunError(f"{failed} of {total} cases failed. {TABLE} has the reasons; the same command tries them again.")


def _print_intervals(result: "Sweep") -> None:
    import pandas as pd

    from cosim.results.items import Table
    from cosim.sweeps.intervals import readable
    from cosim.sweeps.page import SEED_TABLES
    from cosim.sweeps.result import seed_tables

    for file, table in seed_tables(result).items():
        if frames := readable(table):
            rows = pd.concat(frames, names=["Figure"]).reset_index(0).drop(columns="Standard deviation")
            part = f"the first {_MAX_ROWS} of {len(rows):,} rows; all are in " if len(rows) > _MAX_ROWS else ""
            title = f"{SEED_TABLES[file][0]} ({part}{shared.nearby(result.path / file)})"
            shared.print_item(Table("", rows[:_MAX_ROWS]), title)
