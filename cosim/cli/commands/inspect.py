import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated

import typer

from cosim.cli.shared import ForceOption, parse_overrides, parse_read_options, print_table
from cosim.errors import InputError


def command(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A CSV, TSV, xlsx, Parquet or EPW file.")],
    column: Annotated[str | None, typer.Option(metavar="NAME", help="Look at this column only.")] = None,
    timezone: Annotated[str | None, typer.Option(metavar="ZONE", help="The zone of times that name none.")] = None,
    where: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN=VALUE", help="Keep only the rows with this value.")
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="OPTION=VALUE", help="Any other option for reading, as in date_order=dmy."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write the values as a tidy CSV, in UTC.")
    ] = None,
    force: ForceOption = False,
) -> None:
    """Show how a data file is understood.

    It prints the columns, units, time zone, step, span and gaps that a scenario would read from it.
    """
    from cosim.data.series.describe import describe, write_series
    from cosim.data.series.options import merge_options
    from cosim.params import find_file
    from cosim.results.writing import require_free

    if out:
        require_free(out, force, [find_file(file)])
    given = parse_read_options(settings)
    given |= {"timezone": timezone} if timezone else {}
    given |= {"where": parse_overrides(where, "--where", "Area=East")} if where else {}
    options = merge_options(None, **given)
    found = describe(file, column, options)
    _print(file, found.findings.facts.items())
    _print("Columns", found.columns)
    _print("Gaps", found.gaps)
    _print("Notes", [(note,) for note in found.findings.notes])
    _print("Warnings", [(warning,) for warning in found.findings.warnings])
    if found.problem:
        raise InputError(f"{found.problem}{_how_to_set(str(found.problem))}")
    if out:
        write_series(file, column, options, out)
        print(f"Wrote {out}")


def _print(title: str, rows: Iterable[Sequence[str]]) -> None:
    # A file's text must not reach the terminal as control codes.
    print_table(title, [[re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", cell) for cell in row] for row in rows])


def _how_to_set(message: str) -> str:
    """The flags for the options that a message advises."""
    own = {"timezone": "--timezone VALUE", "column": "--column VALUE", "where": "--where COLUMN=VALUE"}
    own["time"] = "--set time=COLUMN, or time=COLUMN,COLUMN"
    options = dict.fromkeys(re.findall(r"(?:[Ss]et|under|with) `(\w+)`", message))
    flags = [own.get(option, f"--set {option}=VALUE") for option in options]
    return f" Here that is {'; '.join(flags)}." if flags else ""
