"""Distribution feeders in steady state (De Zotti et al. 2020, sections III-A2 and III-C2)."""

from cosim_models.feeders.batch import FeederBatch
from cosim_models.feeders.route import PowerFlow

__all__ = ["FeederBatch", "PowerFlow"]
