"""What the schemes that keep a network within its limits share."""

from __future__ import annotations

from typing import Annotated

from pydantic import Field

import cosim

Points = Annotated[float, cosim.Unit("%")]
MARGIN = "How far it stays under a rating that binds. Each 1 % is also 0.001 pu inside the band."


class MarginParams(cosim.Params):
    margin: Points = Field(0.1, ge=0.01, le=50, description=MARGIN)
