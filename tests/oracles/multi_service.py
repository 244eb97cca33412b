"""The multi-service paper's problem written again, as it is printed: in energies alone, with dense matrices."""

import numpy as np
from scipy.optimize import linprog

# Table 1: market prices, services, whether their amounts vary.
CLASSIC = ["primary", "secondary", "high"]
TABLE_1 = {
    1: (False, [], False),
    2: (False, CLASSIC, False),
    3: (True, [], False),
    4: (True, CLASSIC, False),
    5: (True, CLASSIC, False),
    6: (True, CLASSIC, True),
    7: (True, [*CLASSIC, "enhanced"], True),
}


def least_cost(store, day, framework):
    """The optimum of (6) to (15), or None if there is no feasible plan."""
    market, services, varying = TABLE_1[framework]
    width = 48 if varying else 1
    pick = np.eye(48 + width * len(services))
    decay = np.exp(-0.5 / store.time_constant_h)
    gain = store.time_constant_h * (1 - decay)
    energy = pick[:48]
    after = np.roll(energy, -1, axis=0)
    power = (after - decay * energy) / gain
    cost = 0.5 * (day.market_gbp_per_mwh if market else day.tariff_gbp_per_mwh) @ power
    at_most = [(power, store.max_mw), (-power, -store.min_mw), (energy, store.max_mwh), (-energy, -store.min_mwh)]
    for position, name in enumerate(services):
        sold = np.broadcast_to(pick[48 + position * width :][:width], energy.shape)
        cost = cost - 0.5 * day.fees_gbp_per_mwh[name] * sold.sum(axis=0)
        at_most.append((sold + power, store.max_mw) if name == "high" else (sold - power, -store.min_mw))
        if name == "secondary":
            at_most.append((gain * sold - after, -store.min_mwh))
    if day.limit_mw is not None:
        at_most.append((power, day.limit_mw - day.base_load_mw))
    result = linprog(
        cost,
        np.vstack([rows for rows, _ in at_most]),
        np.concatenate([np.broadcast_to(bound, 48) for _, bound in at_most]),
        energy.mean(axis=0, keepdims=True),
        [store.steady_mw * store.time_constant_h],
    )
    assert result.status in (0, 2), result.message
    return result.fun if result.status == 0 else None


def check_plan(plan, store, day, framework, tolerance=1e-6):
    """Assert (5) and (7) to (15), and what the framework allows."""
    _, services, varying = TABLE_1[framework]
    tau, power, energy = store.time_constant_h, plan.power_mw, plan.stored_mwh
    after = tau * power + (energy - tau * power) * np.exp(-0.5 / tau)
    np.testing.assert_allclose(after, np.roll(energy, -1), atol=tolerance)
    assert abs(energy.mean() - store.steady_mw * tau) < tolerance
    slack = [power - store.min_mw, store.max_mw - power, energy - store.min_mwh, store.max_mwh - energy]
    for name, sold in plan.sold_mw.items():
        slack += [sold, store.max_mw - power - sold if name == "high" else power - store.min_mw - sold]
        assert name in services or not sold.any()
        assert varying or np.ptp(sold) == 0
    slack.append(after - tau * plan.sold_mw["secondary"] * (1 - np.exp(-0.5 / tau)) - store.min_mwh)
    if day.limit_mw is not None:
        slack.append(day.limit_mw - day.base_load_mw - power)
    assert np.min(slack) > -tolerance
