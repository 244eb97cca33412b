"""The `lfc` grid that comes nearest to a power system, from which a controller can be designed."""

from __future__ import annotations

from typing import Any

import numpy as np

from cosim_models.frequency.parts import Unit
from cosim_models.frequency.system import Layout

from .params import SystemParams

_SHORTEST_LAG_S = 0.01


def linear_model(params: SystemParams, layout: Layout) -> dict[str, Any]:
    """Exact for one non-reheat unit in each area."""
    areas = {name: _area(params, layout, k, name) for k, name in enumerate(layout.areas)}
    ties = [tie.model_dump(mode="json") for tie in params.ties or []]
    return {"nominal_frequency": layout.nominal_hz, "areas": areas, "ties": ties}


def _area(params: SystemParams, layout: Layout, k: int, name: str) -> dict[str, Any]:
    mass, units = layout.areas[name], [unit for unit in layout.units if unit.area == k]
    ratings_mw = [unit.rating for unit in (params.areas[name].units or {}).values()]
    gain_mw_per_hz = sum(unit.gain_mw_per_hz for unit in units)
    rating_mw = sum(ratings_mw) or params.areas[name].demand or mass.kinetic_mws / 5
    if gain_mw_per_hz:  # so that the droop is at most 1
        rating_mw = min(rating_mw, gain_mw_per_hz * layout.nominal_hz)
    reserves_mw_per_hz = 0.0
    for reserve in layout.reserves:
        if reserve.area == k and reserve.product.curve:
            reach_hz = max(abs(hz - layout.nominal_hz) for hz, _ in reserve.product.curve)
            reserves_mw_per_hz += reserve.volume_mw / reach_hz
    following = [unit for unit in units if unit.share]
    governor_s, turbine_s = _mean_delays_s(following or units)
    return {
        "rating": rating_mw,
        "inertia": mass.kinetic_mws / rating_mw,
        "damping": mass.relief_mw_per_hz * layout.nominal_hz / rating_mw,
        "droop": rating_mw / (gain_mw_per_hz * layout.nominal_hz) if gain_mw_per_hz else None,
        "governor": governor_s,
        "turbine": turbine_s,
        "bias": mass.relief_mw_per_hz + gain_mw_per_hz + reserves_mw_per_hz,
        "setpoint_range": [
            min((-unit.footroom_mw / unit.share for unit in following), default=0.0),
            max((unit.headroom_mw / unit.share for unit in following), default=0.0),
        ],
    }


def _mean_delays_s(units: list[Unit]) -> list[float]:
    """Each of the two lags has the mean delay of the blocks that it stands for."""
    if not units:
        return [1.0, 1.0]
    governors_s = [unit.governor_s + (1 - unit.transient_part) * unit.transient_s for unit in units]
    turbines_s = [unit.chest_s + (1 - unit.prompt_part) * unit.turbine_s for unit in units]
    means_s = np.average([governors_s, turbines_s], axis=1, weights=[unit.share or 1.0 for unit in units])
    return means_s.clip(_SHORTEST_LAG_S).tolist()
