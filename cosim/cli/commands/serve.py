import contextlib
import threading
from typing import Annotated

import typer

from cosim.cli.shared import parse_overrides
from cosim.errors import InputError


def command(
    component: Annotated[
        str, typer.Argument(metavar="TYPE", help="A component type or, with --from, a component's name.")
    ],
    overrides: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="A parameter, as in gain=3. With --from, a scenario's key."),
    ] = None,
    scenario: Annotated[
        str | None,
        typer.Option("--from", metavar="SCENARIO", help="Take its parameters and constants from this scenario."),
    ] = None,
    host: Annotated[str, typer.Option(help="Where to listen. Anyone who can reach it can use it.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 picks a free port.")] = 0,
    once: Annotated[bool, typer.Option("--once", help="End after one run.")] = False,
    connect: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Do not listen: connect to the mosaik that started this.")
    ] = None,
) -> None:
    """Offer a component to a mosaik script, or to a scenario on another machine."""
    from cosim.external.mosaik import server
    from cosim.interrupts import run_interruptibly

    if not host.strip():
        raise InputError("--host is empty. Write 0.0.0.0 to listen on every interface.")
    values = parse_overrides(overrides)
    if scenario:
        offer = server.offer_from_scenario(scenario, component, values)
    else:
        offer = server.offer_type(component, values)

    def serve() -> None:
        if connect:
            server.call_back(offer, connect)
        else:
            server.listen(
                offer, host, port, once=once, ready=lambda at: print(f"Serving {component} at {at}", flush=True)
            )

    with contextlib.suppress(KeyboardInterrupt):  # Ctrl-C and SIGTERM are how a server is meant to end
        run_interruptibly(serve, threading.Event())
