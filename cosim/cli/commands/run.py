import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from cosim.cli.shared import (
    ForceOption,
    SetOption,
    nearby,
    parse_overrides,
    print_answer,
    print_headlines,
    print_table,
)
from cosim.errors import InputError


def command(
    scenario: Annotated[str | None, typer.Argument(metavar="SCENARIO", help="A YAML file, or a bundled name.")] = None,
    overrides: SetOption = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Where the results go. Default: a new folder in runs/.")
    ] = None,
    force: ForceOption = False,
    baseline: Annotated[
        str | None, typer.Option(metavar="SCENARIO", help="Also run this, and compare the two in the report.")
    ] = None,
    report: Annotated[bool, typer.Option(help="Write report.html.")] = True,
    metrics: Annotated[bool, typer.Option("--metrics", help="Print every metric, as piped output does.")] = False,
    pace: Annotated[
        float | None, typer.Option(metavar="FACTOR", help="Keep to the wall clock, at so many times real time.")
    ] = None,
    resume: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER", help="Continue a run that was cut off. Use only a folder that you trust."),
    ] = None,
) -> None:
    """Run a scenario, and write its report.

    The folder of the run also gets every signal and metric. cosim list names the bundled scenarios.
    """
    if (scenario is None) == (resume is None):
        raise InputError("give a scenario to run, or --resume FOLDER, but not both")
    if resume and (overrides or out or force or baseline):
        raise InputError("--resume continues a run as it was, so it takes no --set, --out, --force or --baseline")
    from cosim.report.opening import answer_of, headlines_of, warnings_of
    from cosim.report.topic import sharing_topics
    from cosim.results.folder import REPORT
    from cosim.results.items import format_value
    from cosim.results.metrics import listed_once
    from cosim.running import runner

    values = parse_overrides(overrides)
    options: Any = {"report": report, "progress": True, "pace": pace}
    if resume:
        result = runner.resume(resume, **options)
    else:
        result = runner.run(str(scenario), set=values, out=out, force=force, baseline=baseline, **options)
    on_terminal, figures = sys.stdout.isatty(), listed_once(result.metrics)
    if metrics or not on_terminal:
        print_table("Metrics", [(name, format_value(value)) for name, value in figures.items()])
    warnings = warnings_of(result)
    if on_terminal:
        print_table("Warnings", [(warning,) for warning in warnings])
    with sharing_topics(result):
        print_headlines(headlines_of(result))
        print_answer(answer_of(result))
    if on_terminal and figures and not metrics:
        print(f"--metrics shows all {len(figures)} metrics, which the report has too.")
    warned = f" with {len(warnings)} warning{'s' if len(warnings) > 1 else ''} (above)" if warnings else ""
    if result.ended_early:
        print(f"Ended early: {result.ended_early}")
    print(f"Complete{warned}: {nearby(result.path / REPORT if report else result.path)}")
