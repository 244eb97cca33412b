"""Options and printing that several commands share."""

from __future__ import annotations

import shutil
import sys
import textwrap
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from cosim.errors import InputError, RunError

if TYPE_CHECKING:
    from cosim.results.items import Headline

Found = TypeVar("Found")

ScenarioArgument = Annotated[str, typer.Argument(metavar="SCENARIO", help="A bundled name or a YAML file.")]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help='Override a value, as in --set "links.price.delay=200 ms".'),
]
ForceOption = Annotated[bool, typer.Option("--force", help="Replace what is already there.")]
WorkersOption = Annotated[int | None, typer.Option(help="Local worker processes. Default: one for each core.")]
OwnWorkersOption = Annotated[int | None, typer.Option(help="Local worker processes. Default: none.")]
SchedulerOption = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Use this Dask scheduler, as in tcp://HOST:PORT.")
]
SendOption = Annotated[
    list[Path] | None, typer.Option(metavar="PATH", help="A further file or folder that the workers need.")
]
AfreshOption = Annotated[bool, typer.Option("--force", help="Remove the folder's cases and start afresh.")]


def parse_overrides(pairs: list[str] | None, flag: str = "--set") -> dict[str, str]:
    overrides: dict[str, str] = {}
    for pair in pairs or []:
        key, equals, value = pair.partition("=")
        if not (key.strip() and equals and value.strip()):
            raise InputError(f'{flag} {pair}: expected KEY=VALUE, as in {flag} "duration=60 s"')
        overrides.pop(key.strip(), None)  # the last one given also applies last
        overrides[key.strip()] = value
    return overrides


def parse_vary(pairs: list[str], example: str, flag: str = "--vary") -> dict[str, str]:
    keys = [pair.partition("=")[0].strip() for pair in pairs]
    if twice := [key for key in keys if keys.count(key) > 1]:
        raise InputError(f"{flag} {twice[0]}: is given twice. Give all its values at once.")
    if empty := [pair for pair in pairs if not pair.partition("=")[2].strip()]:
        raise InputError(f'{flag} {empty[0]}: expected KEY=VALUES, as in {flag} "{example}"')
    return parse_overrides(pairs, flag)


def parse_read_options(pairs: list[str] | None, flag: str = "--set") -> dict[str, Any]:
    """Options for reading a data file, two of which take lists."""
    given = parse_overrides(pairs, flag)
    lists = {"time", "missing"} & given.keys()
    return given | {name: [part.strip() for part in given[name].strip("[]").split(",")] for name in lists}


def check_page(out: Path | None, force: bool, inputs: Iterable[str | Path]) -> None:
    """Refuse before a long search a file that its page could not be written to."""
    from cosim.results.writing import require_free

    if out and _names_a_file(out):
        require_free(out, force, inputs)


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


def print_table(title: str, rows: Iterable[Sequence[object]]) -> None:
    """Aligned columns that are never wrapped or cut, so that the output can be piped. Nothing if no rows."""
    cells = [[str(cell) for cell in row] for row in rows]
    if cells:
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        print(title)
        for row in cells:
            print(("  " + "  ".join(map(str.ljust, row, widths))).rstrip())
        print()


def print_answer(answer: str) -> None:
    """On a terminal its lines break between words. Piped, it is one line."""
    width = min(shutil.get_terminal_size().columns, 100)
    print(textwrap.fill(answer, width, break_on_hyphens=False) if sys.stdout.isatty() else answer, end="\n\n")


def print_headlines(headlines: Iterable[Headline]) -> None:
    print_table("In short", [(headline.label, headline.value, headline.note) for headline in headlines])


def show_findings(find: Callable[[], Found], show: Callable[[Found], None], so_far: str) -> None:
    """Print the notices of what is found, and show it. If the search stops, that is its exception's `so_far`."""
    found: Any = None
    try:
        found = find()
    except (KeyboardInterrupt, RunError) as error:
        found = getattr(error, so_far, None)
        raise
    finally:
        if found is not None:
            for notice in found.notices:
                print(f"notice: {notice}", file=sys.stderr)
            show(found)


def nearby(path: Path) -> Path:
    """The path from the working directory, if it is below it."""
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path
