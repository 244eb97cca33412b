"""The `cosim` command. Each module in `commands/` is a subcommand, and imports what it needs late."""

from __future__ import annotations

import functools
import importlib
import pkgutil
import sys
import traceback
from collections.abc import Callable
from typing import Any

import typer

from cosim.cli import commands
from cosim.errors import CosimError, InputError

FAILED, BAD_INPUT = 1, 2
DEBUG = "--debug"


def build_app() -> typer.Typer:
    app = typer.Typer(
        help="Co-simulate how grid operators steer flexible demand with prices. Start with: cosim run as4",
        epilog=f"Exit status 0: complete. 1: the run failed. 2: bad input, nothing ran. {DEBUG} shows tracebacks.",
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for found in pkgutil.iter_modules(commands.__path__):
        app.command(found.name)(_reporting(importlib.import_module(f"{commands.__name__}.{found.name}").command))
    return app


def main() -> None:
    # --debug is taken here, so that it may stand anywhere on the line.
    build_app()([argument for argument in sys.argv[1:] if argument != DEBUG], prog_name="cosim")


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
