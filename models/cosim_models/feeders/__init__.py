"""Distribution feeders in steady state (De Zotti et al. 2020, sections III-A2 and III-C2).

A load's base is its saved power times the loading, its random draw and the day's level. It draws

    base x (1 + (area's response + extra load) / area's load + feeder's disturbance / its base load + price response)

A disturbed feeder takes `disturbance_share x its network's load / disturbance_base` of the area's disturbance. The grid
has counted the first three changes already, so the exchange is the change at the heads less the feeders' share of them.
"""

from cosim_models.feeders.batch import FeederBatch
from cosim_models.feeders.route import PowerFlow

__all__ = ["FeederBatch", "PowerFlow"]
