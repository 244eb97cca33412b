"""Branches that are sound, but that pandapower's Newton method cannot take as they are."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

LEAST_X_OVER_R = 1e-6
LEAST_IMPEDANCE_PU = 1e-6  # below about a tenth of this, rounding errors exceed runpp's tolerance
_IMPEDANCE_COLUMNS = {
    "line": ["r_ohm_per_km", "x_ohm_per_km"],
    "trafo": ["vkr_percent", "vk_percent"],
    "impedance": ["rft_pu", "xft_pu", "rtf_pu", "xtf_pu"],
}


def give_reactance(net: Any) -> None:
    """pandapower starts from a DC power flow, which divides by each reactance.

    A flat start would need none, but finds no solution behind a transformer that shifts the phase.
    """
    for name, r, x in (("line", *_IMPEDANCE_COLUMNS["line"]), ("impedance", "rft_pu", "xft_pu")):
        net[name][x] = net[name][x].mask(net[name][x] == 0, LEAST_X_OVER_R * net[name][r])
    resistive = net.trafo.vk_percent == net.trafo.vkr_percent
    net.trafo["vk_percent"] = net.trafo.vk_percent.mask(resistive, net.trafo.vk_percent * np.hypot(1, LEAST_X_OVER_R))


def lift_tiny_impedances(net: Any) -> list[str] | None:
    """Raise each to `LEAST_IMPEDANCE_PU`, on a base so large that no voltage moves by more than that across it.

    Gives the branches that changed, or None if the network has no tiny one.
    """
    if not any((impedance_pu < LEAST_IMPEDANCE_PU).any() for impedance_pu in _impedances_pu(net).values()):
        return None
    powers = [net[name].filter(["p_mw", "q_mvar"]) for name in ("load", "sgen", "gen", "storage", "shunt")]
    net.sn_mva = max(net.sn_mva, float(sum(np.nansum(np.abs(table.to_numpy(float))) for table in powers)))
    lifted = []
    for name, impedance_pu in _impedances_pu(net).items():
        factor = (LEAST_IMPEDANCE_PU / impedance_pu).clip(lower=1).reindex(net[name].index, fill_value=1.0)
        net[name][_IMPEDANCE_COLUMNS[name]] = net[name][_IMPEDANCE_COLUMNS[name]].mul(factor, axis=0)
        ends = net[name].loc[factor > 1, ["hv_bus", "lv_bus"] if name == "trafo" else ["from_bus", "to_bus"]]
        lifted += [f"{name} {index} (buses {start} and {end})" for index, start, end in ends.itertuples()]
    return lifted


def _impedances_pu(net: Any) -> dict[str, pd.Series]:
    line, trafo, impedance = (net[name][net[name].in_service.to_numpy(bool)] for name in _IMPEDANCE_COLUMNS)
    line_ohm = np.hypot(line.r_ohm_per_km, line.x_ohm_per_km) * line.length_km / line.parallel
    return {
        "line": line_ohm * net.sn_mva / line.from_bus.map(net.bus.vn_kv) ** 2,
        "trafo": trafo.vk_percent.abs() / 100 * net.sn_mva / trafo.sn_mva / trafo.parallel,
        "impedance": np.hypot(impedance.rft_pu, impedance.xft_pu) * net.sn_mva / impedance.sn_mva,
    }
