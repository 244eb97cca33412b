import contextlib
import threading
from pathlib import Path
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
    host: Annotated[str, typer.Option(help="Where to listen. Other machines need the secret.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 picks a free port.")] = 0,
    secret_file: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The secret for other users and machines. Made if missing.")
    ] = None,
    once: Annotated[bool, typer.Option("--once", help="End after one run.")] = False,
    connect: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Do not listen: connect to the mosaik that started this.")
    ] = None,
) -> None:
    """Offer a component to another program.

    That may be a mosaik script, or a scenario on another machine.
    """
    from cosim.external.mosaik import server
    from cosim.external.wire import LOOPBACK
    from cosim.interrupts import run_interruptibly
    from cosim.keys import SERVE_SECRET, config_file, secret_in

    if not host.strip():
        raise InputError("--host is empty. Write 0.0.0.0 to listen on every interface.")
    values = parse_overrides(overrides)
    if scenario:
        offer = server.offer_from_scenario(scenario, component, values)
    else:
        offer = server.offer_type(component, values)

    if host != LOOPBACK and not secret_file:
        secret_file = config_file(SERVE_SECRET)
    secret = secret_in(secret_file) if secret_file else None

    def ready(address: str) -> None:
        print(f"Serving {component} at {address}", flush=True)
        if secret_file:
            print(f"Other users and machines need the secret in {secret_file}", flush=True)

    def serve() -> None:
        if connect:
            server.call_back(offer, connect)
        else:
            server.listen(offer, host, port, secret=secret, once=once, ready=ready)

    with contextlib.suppress(KeyboardInterrupt):  # Ctrl-C and SIGTERM are how a server is meant to end
        run_interruptibly(serve, threading.Event())
