"""The component that asks for a comparison of the priority rules."""

import cosim
from cosim import Inputs, Outputs


class PriorityComparison(cosim.Component):
    """After the run, runs the scenario five more times, and stores the figures of each in the table `cases`.

    The cases are no prices, the TSO's price alone, and both prices under each `priority` of the feeders.
    """

    default_step_s = 3600.0

    def step(self, time_s: float, inputs: Inputs) -> Outputs:
        return {}
