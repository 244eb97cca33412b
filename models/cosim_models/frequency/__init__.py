"""Load-frequency control of any number of areas (De Zotti et al. 2020, section III-A and Fig. 4)."""

from cosim_models.frequency.grid import Area, GridModel, Tie, discretise
from cosim_models.frequency.secondary import SecondaryControl, integral_control, lqr_control

__all__ = ["Area", "GridModel", "SecondaryControl", "Tie", "discretise", "integral_control", "lqr_control"]
