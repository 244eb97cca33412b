import re
from pathlib import Path
from typing import Annotated, Any

import typer

from cosim.cli import shared
from cosim.errors import InputError


def command(
    scenario: shared.ScenarioArgument,
    vary: Annotated[
        list[str],
        typer.Option(
            metavar="KEY=LOW..HIGH", help='A parameter and its range: "x.gain=0.5..6 GW/Hz". Repeat for more.'
        ),
    ],
    minimise: Annotated[str | None, typer.Option(metavar="METRIC", help="The metric to make small.")] = None,
    limit: Annotated[
        list[str] | None,
        typer.Option(metavar="METRIC<=VALUE", help='A limit that every run must keep: "min_frequency_hz>=49.8 Hz".'),
    ] = None,
    fit: Annotated[
        str | None, typer.Option(metavar="SIGNAL", help="Fit this signal to a measurement, in place of --minimise.")
    ] = None,
    to: Annotated[Path | None, typer.Option(metavar="FILE", help="The measurement, as a time series.")] = None,
    read: Annotated[
        list[str] | None, typer.Option(metavar="OPTION=VALUE", help="How to read that file: column=f, where.area=DK2.")
    ] = None,
    window: Annotated[
        str | None,
        typer.Option(metavar="FROM..TO", help="The part to fit; the rest tests it. Default: the first two thirds."),
    ] = None,
    overrides: shared.SetOption = None,
    seeds: Annotated[
        int | None, typer.Option(metavar="COUNT", help="How many seeds to average over. Default: 3, or 1 for a fit.")
    ] = None,
    budget: Annotated[
        int | None,
        typer.Option(metavar="COUNT", help="The most sets of values to try. Default: more with more parameters."),
    ] = None,
    workers: shared.OwnWorkersOption = None,
    scheduler: shared.SchedulerOption = None,
    send: shared.SendOption = None,
    out: shared.PageOption = None,
    force: shared.ForceOption = False,
) -> None:
    """Find the best values of some parameters.

    They minimise a metric, or fit a signal to a measurement. cosim run SCENARIO --metrics lists the metrics.
    """
    from cosim.analysis.tune.driver import tune

    shared.show_findings(
        lambda: tune(
            scenario,
            shared.parse_vary(vary, "tso_request.gain=0.5..6 GW/Hz"),
            minimise=minimise,
            limits=_limits(limit or []),
            fit=fit,
            to=to,
            read=_reading(read),
            window=window,
            set=shared.parse_overrides(overrides),
            seeds=seeds,
            budget=budget,
            workers=workers,
            scheduler=scheduler,
            send=send or (),
            progress=True,
        ),
        lambda found: f"{found.scenario}-tune.html",
        out,
        force,
        [scenario, *(send or ()), *filter(None, [to])],
        so_far="tuned",
    )


def _limits(texts: list[str]) -> dict[str, str]:
    limits: dict[str, list[str]] = {}
    for text in texts:
        if not (match := re.fullmatch(r"\s*([^<>\s]+)\s*([<>].+)", text)):
            raise InputError(f'--limit {text}: expected "METRIC<=VALUE" or "METRIC>=VALUE", in quotes')
        limits.setdefault(match[1], []).append(match[2])
    return {name: ",".join(ends) for name, ends in limits.items()}


def _reading(pairs: list[str] | None) -> dict[str, Any]:
    given = shared.parse_read_options(pairs, "--read")
    where = {key.removeprefix("where."): given.pop(key) for key in list(given) if key.startswith("where.")}
    return given | ({"where": where} if where else {})
