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
    """Copy a bundled scenario, so that you can edit it."""
    from cosim.results.writing import require_free, write_whole
    from cosim.scenario.catalogue import bundled_scenarios

    bundled = bundled_scenarios()
    if scenario not in bundled:
        raise InputError(f'no bundled scenario "{scenario}".{suggest(scenario, bundled)}')
    path = out or destination or Path()
    if path.suffix.lower() not in (".yaml", ".yml"):
        path /= f"{scenario}.yaml"
    require_free(path, force, bundled.values())
    write_whole(path, lambda partial: partial.write_bytes(bundled[scenario].read_bytes()))
    print(f"Wrote {path}. Edit it, then: cosim run {path}")
