from pathlib import Path
from typing import Annotated

import typer

from cosim.cli.shared import (
    ForceOption,
    ScenarioArgument,
    SetOption,
    nearby,
    parse_overrides,
    print_headlines,
    print_table,
)


def command(
    scenario: ScenarioArgument,
    overrides: SetOption = None,
    out: Annotated[Path | None, typer.Option(help="The run folder. Default: a new one in runs/.")] = None,
    force: ForceOption = False,
    baseline: Annotated[
        str | None, typer.Option(metavar="SCENARIO", help="Also run this, and hold the report against it.")
    ] = None,
    report: Annotated[bool, typer.Option(help="Write report.html.")] = True,
) -> None:
    """Run a scenario and write its run folder and report."""
    from cosim.report.page import format_value
    from cosim.report.pages import headlines_of
    from cosim.results.folder import REPORT
    from cosim.runner import run

    values = parse_overrides(overrides)
    result = run(scenario, set=values, out=out, force=force, baseline=baseline, report=report, progress=True)
    print_table("Metrics", [(name, format_value(value)) for name, value in result.metrics.items()])
    print_headlines(headlines_of(result))
    count = len(result.warnings)
    warned = f" with {count} warning{'s' * (count > 1)} (above)" if count else ""
    print(f"Complete{warned}: {nearby(result.path / REPORT if report else result.path)}")
