import sys
from pathlib import Path
from typing import Annotated

import typer

from cosim.cli.shared import ForceOption, nearby, page_target, print_answer, print_headlines, print_table


def command(
    runs: Annotated[list[Path], typer.Argument(help="Two or more run folders. The first is the reference.")],
    out: Annotated[
        Path | None, typer.Option(metavar="PATH", help="The page. Default: compare.html in the last run.")
    ] = None,
    force: ForceOption = False,
) -> None:
    """Compare runs with each other.

    It prints their metrics side by side, and writes a page with their plots overlaid.
    """
    from cosim.report.comparison import label_runs, metrics_side_by_side, write_comparison
    from cosim.results.folder import COMPARISON
    from cosim.results.items import Table
    from cosim.running.run import open_run

    labelled = label_runs([open_run(path) for path in runs])
    path, force = page_target(out, COMPARISON, force, runs[-1])
    page = write_comparison(labelled, path, force)
    print_table("Metrics", [["", *labelled], *Table("", metrics_side_by_side(labelled)).rows()])
    print_headlines(page.headlines)
    for message in page.errors + page.warnings:
        print(f"warning: {message}", file=sys.stderr)
    print_answer(page.answer)
    print(f"Wrote {nearby(path)}")
