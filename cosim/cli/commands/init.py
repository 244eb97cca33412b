from pathlib import Path
from typing import Annotated

import typer

from cosim.cli.shared import ForceOption
from cosim.errors import InputError, suggest


def command(
    scenario: Annotated[str, typer.Argument(help="A bundled scenario; see cosim list.")] = "as4",
    destination: Annotated[Path | None, typer.Argument(help="A YAML file or a folder. Default: here.")] = None,
    out: Annotated[Path | None, typer.Option(help="The same as DESTINATION.")] = None,
    force: ForceOption = False,
) -> None:
    """Copy a bundled scenario out for editing."""
    from cosim.scenario.catalogue import bundled_scenarios

    bundled = bundled_scenarios()
    if scenario not in bundled:
        raise InputError(f'no bundled scenario "{scenario}".{suggest(scenario, bundled)}')
    path = out or destination or Path()
    if path.suffix.lower() not in (".yaml", ".yml"):
        path /= f"{scenario}.yaml"
    if path.exists() and not force:
        raise InputError(f"{path} exists. Choose another name, or replace it with --force.")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(bundled[scenario].read_bytes())
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    print(f"Wrote {path}. Edit it, then: cosim run {path}")
