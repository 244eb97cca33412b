"""Options and printing that several commands share."""

from __future__ import annotations

import itertools
import shutil
import sys
import textwrap
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar, cast

import typer

from cosim.errors import InputError, RunError

if TYPE_CHECKING:
    from cosim.report import Findings, Headline, Page, Table

Found = TypeVar("Found", bound="Findings")
_COLUMNS, _NARROWEST = 120, 8  # of a terminal, and of a heading that is wrapped

ScenarioArgument = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A YAML file, or the name of a bundled scenario from cosim list.")
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help='Change a value, as in --set "duration=60 s". May be repeated.'),
]
PageOption = Annotated[
    Path | None, typer.Option(metavar="PATH", help="The HTML page to write, or a folder for it. Default: runs/.")
]
ForceOption = Annotated[bool, typer.Option("--force", help="Replace what is already there.")]
WorkersOption = Annotated[
    int | None, typer.Option(metavar="COUNT", help="How many processes share the work. Default: one for each core.")
]
OwnWorkersOption = Annotated[
    int | None, typer.Option(metavar="COUNT", help="How many processes share the work. Default: only this one.")
]
SchedulerOption = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Use the workers of this Dask scheduler, as in tls://HOST:PORT.")
]
SendOption = Annotated[
    list[Path] | None,
    typer.Option(metavar="PATH", help="A file or folder that the workers need and that the scenario does not name."),
]
AfreshOption = Annotated[bool, typer.Option("--force", help="Remove the folder's cases and start afresh.")]


def parse_overrides(pairs: list[str] | None, flag: str = "--set", example: str = "duration=60 s") -> dict[str, str]:
    overrides: dict[str, str] = {}
    for pair in pairs or []:
        key, equals, value = pair.partition("=")
        if not (key.strip() and equals and value.strip()):
            raise InputError(f'{flag} {pair}: expected KEY=VALUE, as in {flag} "{example}"')
        overrides.pop(key.strip(), None)  # the last one given also applies last
        overrides[key.strip()] = value
    return overrides


def parse_vary(pairs: list[str], example: str, flag: str = "--vary") -> dict[str, str]:
    keys = [pair.partition("=")[0].strip() for pair in pairs]
    if twice := [key for key in keys if keys.count(key) > 1]:
        raise InputError(f"{flag} {twice[0]}: is given twice. Give all its values at once.")
    if empty := [pair for pair in pairs if not pair.partition("=")[2].strip()]:
        raise InputError(f'{flag} {empty[0]}: expected KEY=VALUES, as in {flag} "{example}"')
    return parse_overrides(pairs, flag, example)


def parse_read_options(pairs: list[str] | None, flag: str = "--set") -> dict[str, Any]:
    """Options for reading a data file, two of which take lists."""
    given = parse_overrides(pairs, flag, "timezone=UTC")
    lists = {"time", "missing"} & given.keys()
    return given | {name: list(filter(None, map(str.strip, given[name].strip(" []").split(",")))) for name in lists}


def page_target(out: Path | None, name: str, force: bool, folder: Path = Path("runs")) -> tuple[Path, bool]:
    """The page's file, and whether it may be replaced. `out` names the file or its folder.

    A page of ours under the command's own `name` needs no force.
    """
    from cosim.results.folder import is_our_page

    if out and _names_a_file(out):
        return out, force
    path = (out or folder) / name
    return path, force or is_our_page(path)


def _names_a_file(out: Path) -> bool:
    return out.is_file() or (bool(out.suffix) and not out.is_dir())


def print_table(title: str, rows: Iterable[Sequence[object]], to_the_right: Sequence[bool] = ()) -> None:
    """Aligned columns that are never wrapped or cut, so that the output can be piped. Nothing if no rows."""
    cells = [[str(cell) for cell in row] for row in rows]
    if cells:
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        sides = [">" if is_right else "<" for is_right in to_the_right or [False] * len(widths)]
        print(title)
        for row in cells:
            print("".join(map("  {:{}{}}".format, row, sides, widths)).rstrip())
        print()


def print_item(table: Table, title: str) -> None:
    """A page's table. If it would be too wide for a terminal, its headings take several lines."""
    rows, headings = table.rows(), list(map(str, table.frame))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [[heading] for heading in headings]
    if rows and sum(max(width, len(heading)) + 2 for width, heading in zip(widths, headings, strict=True)) > _COLUMNS:
        wrap = partial(textwrap.wrap, break_long_words=False)
        lines = [wrap(heading, max(width, _NARROWEST)) for width, heading in zip(widths, headings, strict=True)]
    from_below = itertools.zip_longest(*map(reversed, lines), fillvalue="")
    print_table(title, [*reversed(list(from_below)), *rows], table.numeric())


def print_answer(answer: str) -> None:
    """On a terminal its lines break between words. Piped, it is one line."""
    width = min(shutil.get_terminal_size().columns, 100)
    print(textwrap.fill(answer, width, break_on_hyphens=False) if sys.stdout.isatty() else answer, end="\n\n")


def print_headlines(headlines: Iterable[Headline]) -> None:
    print_table("In short", [(headline.label, headline.value, headline.note) for headline in headlines])


def print_page(page: Page, most_sections: int | None = 1) -> None:
    """The tables of its first open sections that have any, its headlines, and last, where the eye rests, its answer."""
    sections = [one for one in page.sections if not one.folded and any(item.kind == "table" for item in one.items)]
    for section in sections[:most_sections]:
        for item in section.items:
            if item.kind == "table":
                print_item(cast("Table", item), item.title or section.title)
    print_headlines(page.headlines)
    print_answer(page.answer)


def show_findings(
    find: Callable[[], Found],
    page_name: Callable[[Found], str],
    out: Path | None,
    force: bool,
    inputs: Iterable[str | Path],
    so_far: str = "",
) -> Found:
    """Search, print what is found and write its page. If the search stops, that is its exception's `so_far`."""
    from cosim.results.writing import require_free

    def show(found: Found) -> None:
        page = found.page()
        for notice in page.notices:
            print(f"notice: {notice}", file=sys.stderr)
        print_page(page)
        print(f"Wrote {nearby(page.write(*page_target(out, page_name(found), force)))}")

    if out and _names_a_file(out):  # it is refused before a long search, and not after
        require_free(out, force, inputs)
    try:
        found = find()
    except (KeyboardInterrupt, RunError) as error:
        if hasattr(error, so_far):
            show(getattr(error, so_far))
        raise
    show(found)
    return found


def nearby(path: Path) -> Path:
    """The path from the working directory, if it is below it."""
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path
