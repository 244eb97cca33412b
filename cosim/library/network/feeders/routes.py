"""The one place that chooses how a network's power flow is solved."""

from __future__ import annotations

from pathlib import Path

from cosim.data import read_dss, read_network
from cosim.errors import InputError, import_extra
from cosim_models.feeders.batch import balanced_route
from cosim_models.feeders.opendss import OpenDssRoute
from cosim_models.feeders.route import Route
from cosim_models.feeders.three_phase import ThreePhaseRoute

from .events import Switches, pandapower_switches
from .params import FeedersParams, NetworkParams
from .route_cache import cached_balanced_route


def open_route(network: NetworkParams, params: FeedersParams) -> Route:
    """An `InputError` from here is reported at the network's key."""
    phases = network.phases or params.phases
    if isinstance(network.network, Path) and network.network.suffix.lower() == ".dss":
        if phases == 1:
            raise InputError("an OpenDSS circuit is solved phase by phase. Leave `phases` out, or make it 3.")
        if (network.taps or params.taps).band:
            raise InputError("`taps` does not move an OpenDSS circuit's taps. Give it a RegControl in its file.")
        import_extra("opendssdirect", "opendss")
        script = read_dss(network.network)
        return OpenDssRoute(script.commands, script.data)
    if phases == 3:
        return _three_phase_route(network.network)
    route = cached_balanced_route(network.network, moves_taps=bool((network.taps or params.taps).band))
    if phases == 1 or not route.layout.unbalanced:
        return route
    try:
        return _three_phase_route(network.network)
    except InputError as error:
        raise InputError(
            f"its loads or generators differ by phase, so it is solved phase by phase: {str(error).rstrip('.')}. "
            "`phases: 1` solves the balanced average instead, which can hide the worst phase."
        ) from None


def switches_of(route: Route, source: Path | str) -> Switches:
    if isinstance(route, OpenDssRoute):
        return Switches(route.closed, {}, {}, route.switched)
    return pandapower_switches(
        read_network(source), ThreePhaseRoute if isinstance(route, ThreePhaseRoute) else balanced_route
    )


def _three_phase_route(source: Path | str) -> Route:
    import_extra("power_grid_model_io", "three-phase")
    return ThreePhaseRoute(read_network(source))
