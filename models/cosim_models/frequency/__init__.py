"""Load-frequency control of any number of areas (De Zotti et al. 2020, section III-A and Fig. 4).

`grid` is the linear model, and `system` the one with limits. There a unit's share of the set point, less the deviation
beyond its dead band over its droop, drives a valve with one lag. With the names of the parameters, the turbines are:

    non_reheat  1 / (1 + s turbine)
    reheat      the same, times (1 + s high_pressure reheater) / (1 + s reheater)
    tgov1       (1 + s t2) / (1 + s t3), after a valve with the lag t1
    hydro       (1 - s water_time) / (1 + s water_time / 2), and before the gate
                (1 + s reset_time) / (1 + s reset_time transient_droop / droop)
"""

from cosim_models.frequency.grid import Area, GridModel, Tie, discretise
from cosim_models.frequency.secondary import SecondaryControl, integral_control, lqr_control

__all__ = ["Area", "GridModel", "SecondaryControl", "Tie", "discretise", "integral_control", "lqr_control"]
