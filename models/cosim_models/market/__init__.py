"""A day-ahead market for energy and frequency response, and its equilibrium with flexible demand.

Each half hour stands alone. A technology commits any capacity C that is available, produces G and holds the reserve R.
Its headroom is r, its slope s and its inertia h, and mu sets its least output:

    minimise  sum(c1 C + c2 G + c3 G^2)    with  mu r C <= G <= C,  R <= r C,  R <= s (C - G)

In each area, generation and imports meet demand and the fleet's power U. After the loss L, with the whole reserve Rt
delivered over td, the load damping D and the inertia H = (sum(h C) - hL L) / f0, three falls in frequency are limited:

    after the time tr   2 L tr td - tr^2 Rt <= 4 f_rocof td H
    at the nadir        H Rt >= q, where `security` finds the q that just meets the limit
    once settled        Rt + D f_settled (demand + U - the fleet's reserve) >= L

An area's energy price is the derivative of the cost by U, and the response price is minus that by the fleet's reserve.
Three misprints of the papers are corrected: that price's sign, the lost unit's inertia (subtracted once), and the td in
the last term of the 2020 paper's RoCoF constraint.
"""

from cosim_models.market.system import Generator, PowerSystem

__all__ = ["Generator", "PowerSystem"]
