"""The parameters that batteries, cars and heat pumps share."""

from __future__ import annotations

from pydantic import Field

from cosim.resource import ResourceParams

MAX_DEVICES = 5_000_000
LAG = ResourceParams.model_fields["lag"].description


class FleetParams(ResourceParams):
    count: int = Field(
        100, ge=1, le=MAX_DEVICES, description="How many there are, dealt out over the sites by their shares."
    )
