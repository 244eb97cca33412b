"""What the DSO's two price controllers share: a price cap, and a margin inside the feeders' band."""

from __future__ import annotations

from typing import Annotated

from pydantic import Field

import cosim
from cosim import Inputs
from cosim.errors import InputError
from cosim.params import DeltaPrice


class PriceParams(cosim.Params):
    price_cap: DeltaPrice = Field(1.0, gt=0, description="The largest price of either sign.")
    margin: Annotated[float, cosim.Unit("pu")] = Field(
        0.002, ge=0, description="How far inside the feeders' band the controller keeps voltages."
    )

    def require_room_in(self, band_pu: tuple[float, float]) -> None:
        if 2 * self.margin >= band_pu[1] - band_pu[0]:
            raise InputError(f"leaves nothing of the band from {band_pu[0]:g} to {band_pu[1]:g} pu", key="margin")


def warn_if_unanswered(controller: cosim.Component, model: Inputs) -> None:
    if not (model["response"]["willingness"] or "connections" in model):
        controller.warn("nothing on the feeders answers its price. Place a resource, or set `response.willingness`.")
