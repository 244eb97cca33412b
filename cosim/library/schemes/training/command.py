from pathlib import Path
from typing import Annotated

import typer

from cosim.cli import (
    ForceOption,
    ScenarioArgument,
    SchedulerOption,
    SetOption,
    WorkersOption,
    parse_overrides,
    print_answer,
    print_table,
)

_PAPERS_R = 0.98


def command(
    scenario: ScenarioArgument = "as4",
    overrides: SetOption = None,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The weights file to write.")] = Path("weights.npz"),
    force: ForceOption = False,
    days: Annotated[
        int, typer.Option(metavar="COUNT", help="Days of random prices to train on. A tenth more test the result.")
    ] = 5000,
    epochs: Annotated[int, typer.Option(metavar="COUNT", help="Passes over the training days.")] = 60,
    component: Annotated[
        str | None, typer.Option(metavar="NAME", help="Which consumers, if the scenario has several.")
    ] = None,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
) -> None:
    """Train the neural network that sets the TSO's price.

    It learns which price brings a wanted response from a scenario's consumers, and writes weights for neural_price.
    """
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
    print_answer(
        f"On days that it did not see, the network's prices miss the response that was wanted by "
        f"{figures['round_trip_error_percent']:.1f} % over a day, and by {figures['moment_error_percent']:.1f} % "
        "at a moment."
    )
    print(f'Wrote {out}. Use it with --set "tso_price.weights={out}"')
