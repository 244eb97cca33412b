from pathlib import Path
from typing import Annotated

import typer

from cosim.cli import ForceOption, SetOption, parse_overrides, print_table

_PAPERS_R = 0.98


def command(
    scenario: Annotated[str, typer.Argument(metavar="SCENARIO", help="A bundled name or a YAML file.")] = "as4",
    overrides: SetOption = None,
    out: Annotated[Path, typer.Option(help="The weights file to write.")] = Path("weights.npz"),
    force: ForceOption = False,
    days: Annotated[int, typer.Option(help="Random price days to train on. A tenth more are held out.")] = 5000,
    epochs: Annotated[int, typer.Option(help="Passes over the training days.")] = 60,
    component: Annotated[str | None, typer.Option(help="Which consumers, if the scenario has several.")] = None,
    workers: Annotated[int | None, typer.Option(help="Local processes that solve days. Default: one a core.")] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="A running Dask scheduler to solve the days on instead.")
    ] = None,
) -> None:
    """Train the TSO's price network for a scenario's consumers, and write its weights."""
    from cosim import Progress

    from .train import train

    network = train(
        scenario,
        parse_overrides(overrides),
        out,
        days=days,
        epochs=epochs,
        component=component,
        workers=workers,
        scheduler=scheduler,
        force=force,
        progress=True,
    )
    figures = network.training
    print_table(
        f"On {figures['held_out_days']:,} held-out days",
        [
            ("R", f"{figures['r']:.4f}", "correlation of predicted with true prices"),
            ("MSE", f"{figures['mse']:.3g}", f"of the prices, in ({network.currency}/kWh)^2"),
            ("Round-trip error", f"{figures['round_trip_error_percent']:.1f} %", "a day's response against the wanted"),
            ("Moment error", f"{figures['moment_error_percent']:.1f} %", "the response now against the request"),
        ],
    )
    if not figures["r"] >= _PAPERS_R:
        advice = "Try more --days or --epochs, or tso_price.type=inverse_price, which needs no training."
        Progress("train", 1).tell("warning", f"R is below the paper's {_PAPERS_R}. {advice}")
    print(f'Wrote {out}. Use it with --set "tso_price.weights={out}"')
