"""What the TSO's components declare alike."""

from typing import Annotated

import cosim

Price = Annotated[float, cosim.Unit("DKK/kWh")]

REQUEST = cosim.Input("MW", "Change in consumption asked for; negative is a cut.", shape=())
PRICE = cosim.Output("DKK/kWh", "The delta price now; positive asks for a cut.", shape=(), initial=0.0)
