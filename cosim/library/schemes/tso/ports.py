"""What the TSO's components declare alike."""

import cosim

REQUEST = cosim.Input("MW", "Change in consumption asked for; negative is a cut.", shape=())
PRICE = cosim.Output("money/kWh", "The delta price now; positive asks for a cut.", shape=(), initial=0.0)
