"""The `cosim` command. Its subcommands are the modules in `commands/` and the library's, and import late."""

from __future__ import annotations

import atexit
import functools
import gc
import io
import pkgutil
import sys
import traceback
from collections.abc import Callable
from importlib import metadata
from typing import Annotated, Any

import typer

from cosim.cli import commands
from cosim.errors import CosimError, InputError
from cosim.scenario.catalogue import offered

FAILED, BAD_INPUT = 1, 2
DEBUG = "--debug"
_OBJECTS_BETWEEN_COLLECTIONS = 100_000


def build_app(wanted: str) -> typer.Typer:
    """With only the `wanted` command if there is one of that name, since each takes time to import and set up."""
    app = typer.Typer(
        help="Test how grid operators can steer flexible demand. Start with: cosim run street",
        epilog=(
            "cosim COMMAND --help explains a command. The exit status is 0 if it completed, 1 if it failed, and 2 if "
            f"its input was bad. Add {DEBUG} to see a traceback."
        ),
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_options)
    places = {name: f"{folder}.{place}" for folder, own in reversed(offered("COMMANDS")) for name, place in own.items()}
    places |= {own.name: f"{commands.__name__}.{own.name}:command" for own in pkgutil.iter_modules(commands.__path__)}
    for name in [wanted] if wanted in places else sorted(places):
        app.command(name)(_reporting(pkgutil.resolve_name(places[name])))
    return app


def main() -> None:
    # On Windows, piped output has a legacy code page, which lacks most of the letters that a name may have.
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors in ("strict", "surrogateescape"):
        sys.stdout.reconfigure(errors="backslashreplace")
    # Imports make millions of objects that stay, and looking through them for garbage slows a short run.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    # --debug is taken here, so that it may stand anywhere on the line.
    arguments = [argument for argument in sys.argv[1:] if argument != DEBUG]
    build_app(arguments[0] if arguments else "")(arguments, prog_name="cosim")


def _print_version(asked: bool) -> None:
    if asked:
        print(f"tso-dso-cosim {metadata.version('tso-dso-cosim')}")
        raise typer.Exit


def _options(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Show the version.")] = False,
) -> None:
    pass


def _reporting(command: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(command)
    def guarded(**arguments: Any) -> None:
        try:
            command(**arguments)
        except (typer.Exit, typer.BadParameter, BrokenPipeError):
            raise
        except (Exception, KeyboardInterrupt) as error:
            if DEBUG in sys.argv:
                traceback.print_exc()
            expected = isinstance(error, CosimError | KeyboardInterrupt)
            message = str(error) if expected else f"{type(error).__name__}: {error} ({DEBUG} shows where)"
            print(f"error: {message or 'interrupted'}", file=sys.stderr)
            if run := getattr(error, "run", None):
                print(f"The signals so far are in {run.path}", file=sys.stderr)
            raise typer.Exit(BAD_INPUT if isinstance(error, InputError) else FAILED) from None

    return guarded
