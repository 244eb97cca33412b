"""The parameters that batteries, cars and heat pumps share."""

from __future__ import annotations

from typing import Annotated

from pydantic import Field

import cosim
from cosim.resource import ResourceParams

MAX_DEVICES = 5_000_000
LAG = ResourceParams.model_fields["lag"].description
Kilowatts = Annotated[float, cosim.Unit("kW")]
KilowattHours = Annotated[float, cosim.Unit("kWh")]


class FleetParams(ResourceParams):
    count: int = Field(
        100, ge=1, le=MAX_DEVICES, description="How many there are, dealt out over the sites by their shares."
    )
