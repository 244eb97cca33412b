"""The 2019 paper's unit commitment for one half hour, written out for SciPy, and its swing equation integrated."""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, minimize


def fall_hz(inertia_mws_per_hz, reserve_mw, damping_mw_per_hz, loss_mw=1800.0, delivery_s=10.0, times_s=None):
    """The fall in frequency at each time."""
    times_s = np.linspace(0, delivery_s, 2001) if times_s is None else times_s

    def slope(time_s, fall):
        return (loss_mw - reserve_mw * min(time_s / delivery_s, 1) - damping_mw_per_hz * fall) / (
            2 * inertia_mws_per_hz
        )

    return solve_ivp(slope, (0, times_s[-1]), [0.0], t_eval=times_s, rtol=1e-10, atol=1e-12).y[0]


def cost_gbp_per_h(demand_mw, wind_pu, fleet_mw, fleet_reserve_mw):
    """Eq. (1) and (2), in GW, with q found by simulation."""
    load, fleet_reserve = (demand_mw + fleet_mw) / 1e3, fleet_reserve_mw / 1e3
    q = 3 * brentq(lambda inertia: fall_hz(1e3 * inertia, 3000, 20 * load).max() - 0.8, 0.1, 20)
    no_load, linear, quadratic = np.array([[0, 7, 8, 0], [1, 25, 50, 0.5], [0.5, 5, 10, 0.5]])
    seconds, headroom, slope = np.array([[6, 4, 4, 0], [0, 0.1, 0.1, 0], [0, 0.4, 0.5, 0]])
    capacity = [10, 25, 20, 40 * wind_pu]

    def cost(x):
        committed, output, _ = x.reshape(3, 4)
        return (no_load @ committed + linear @ output + quadratic @ output**2) / 1e3

    def slack(x):
        committed, output, response = x.reshape(3, 4)
        reserve, inertia = response.sum() + fleet_reserve, (seconds @ committed - 6 * 1.8) / 50
        return [
            *(committed - output),
            *(headroom * committed - response)[1:3],
            *(slope * (committed - output) - response)[1:3],
            *(output - 2 * headroom * committed)[1:3],
            reserve + 0.02 * (load - fleet_reserve) * 0.5 - 1.8,
            0.25 * reserve + 4 * 0.5 * 10 * inertia - 2 * 1.8 * 0.5 * 10,
            inertia * reserve - q,
        ]

    result = minimize(
        cost,
        np.array([*capacity, 9, 12, 6, 1, 0, 2, 1, 0]),
        method="SLSQP",
        bounds=[(0, most) for most in [*capacity, *capacity, 0, 5, 5, 0]],
        constraints=[{"type": "ineq", "fun": slack}, {"type": "eq", "fun": lambda x: x[4:8].sum() - load}],
        options={"ftol": 1e-12, "maxiter": 500},
    )
    assert result.success, result.message
    return 1e6 * result.fun
