"""From the parameters `taps` and `inverters` to the controls of one network's copies."""

from __future__ import annotations

import numpy as np

from cosim.errors import InputError
from cosim_models.feeders.inverters import InverterCurves, Inverters
from cosim_models.feeders.route import GENERATORS, Route
from cosim_models.feeders.taps import TapControl

from .params import InverterParams, TapParams
from .selection import ElementNames, choose


def tap_control(params: TapParams, route: Route, copies: int) -> TapControl | None:
    changers = route.layout.tap_changers
    if route.has_regulators:
        if params != TapParams():
            raise InputError("the network has regulators of its own, which follow the settings in its file")
        return None
    if route.layout.unrun_tap_controls and params.move and (params.transformers or not params.band):
        raise InputError(
            f"the network has a tap control that cannot be run: {route.layout.unrun_tap_controls[0]}. "
            "Give `taps` a `band` in its place, or `move: false` to keep the taps as saved."
        )
    bands = {column: changer.band_pu for column, changer in enumerate(changers) if changer.band_pu}
    if params.band:
        if not changers:
            raise InputError(
                "the network has no tap changer. A transformer needs tap_side, tap_neutral, tap_min, tap_max and "
                "tap_step_percent.",
                key="band",
            )
        names = np.array([changer.name for changer in changers])
        with InputError.at("transformers"):
            listed = [f"trafo-{entry}" if isinstance(entry, int) else entry for entry in params.transformers or names]
            bands |= dict.fromkeys(choose(listed, names, "tap changer").tolist(), params.band)
    return TapControl(route.layout, bands, params.delay, copies) if bands and params.move else None


def inverters(params: InverterParams | None, route: Route, copies: int) -> Inverters | None:
    if params is None:
        return None
    elements = route.layout.elements
    chosen = elements.of(*GENERATORS) & (elements.scaling != 0)
    if params.generators:
        with InputError.at("generators"):
            names = ElementNames(route.layout)
            named = [place for name in params.generators for place in names.find(name)[0]]
            chosen &= np.isin(np.arange(len(elements)), named)
    if not chosen.any():
        raise InputError("the network has no such static generator in service")
    curves = InverterCurves(params.q_of_v or None, params.max_q, params.curtail, params.feed_in_limit)
    control = Inverters(route.layout, columns := np.flatnonzero(chosen), curves, copies)
    if len(unrated := columns[control.rating_mw == 0]):
        raise InputError(f"{elements.kind[unrated[0]]}-{elements.index[unrated[0]]} needs sn_mva, since its p_mw is 0")
    return control
