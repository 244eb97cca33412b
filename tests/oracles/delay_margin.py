"""The stability of as4's frequency loop when demand follows the request exactly. It imports nothing of ours.

The loop is sampled: the grid moves in ticks, the LQR acts each second, and a price is set each period and acts
after a delay. That is linear and periodic in time, so it is stable when the eigenvalues of the map over one common
period are inside the unit circle (Floquet). Everything is in per unit of 3 GW and 50 Hz.
"""

import math

import numpy as np
from scipy import linalg, signal

TICK_S, AGC_TICKS = 0.1, 10
BASE_MW, NOMINAL_HZ = 3000.0, 50.0
INERTIA_S, DAMPING, DROOP = 20.0, 4.0, 0.04
GOVERNOR_S, TURBINE_S = (0.2, 0.3), (0.5, 0.6)
TIE = 2 * math.pi * NOMINAL_HZ * 6000 / BASE_MW
BIAS = DAMPING + 1 / DROOP
STATES, DK2, FLOW = 7, 3, 6  # speed, valve and turbine of dk1, the same of dk2, and the flow from dk1 to dk2

# The errors that each scenario's LQR integrates, the first for dk1's generators and the second for dk2's.
ERRORS = {
    "as4": np.array([[BIAS, 0, 0, 0, 0, 0, 0]]),
    "as4-hybrid": np.array([[BIAS, 0, 0, 0, 0, 0, 1], [0, 0, 0, BIAS, 0, 0, -1]]),
}


def grid(step_s):
    """(A, B) over one step. The inputs are the two set points and the load in dk2."""
    a, b = np.zeros((STATES, STATES)), np.zeros((STATES, 3))
    for area, export in enumerate((1, -1)):
        speed, valve, power = range(3 * area, 3 * area + 3)
        a[speed, [speed, power, FLOW]] = np.array([-DAMPING, 1, -export]) / (2 * INERTIA_S)
        a[valve, [speed, valve]] = np.array([-1 / DROOP, -1]) / GOVERNOR_S[area]
        a[power, [valve, power]] = np.array([1, -1]) / TURBINE_S[area]
        a[FLOW, speed] = export * TIE
        b[valve, area] = 1 / GOVERNOR_S[area]
    b[DK2, 2] = -1 / (2 * INERTIA_S)
    return signal.cont2discrete((a, b, np.eye(STATES), np.zeros((STATES, 3))), step_s)[:2]


def lqr_gain(error):
    count, (a, b) = len(error), grid(TICK_S * AGC_TICKS)
    a = np.block([[a, np.zeros((STATES, count))], [TICK_S * AGC_TICKS * error, np.eye(count)]])
    b = np.vstack([b[:, :count], np.zeros((count, count))])
    cost = linalg.solve_discrete_are(a, b, np.diag([0] * STATES + [0.02] * count), np.eye(count))
    return np.linalg.solve(np.eye(count) + b.T @ cost @ b, b.T @ cost @ a)


def growth_per_s(scenario, period_s, delay_s, gain_mw_per_hz=3600.0):
    """The exponent of the least stable mode: positive if it grows."""
    error, (a, b) = ERRORS[scenario], grid(TICK_S)
    count, gain = len(error), lqr_gain(error)
    period, delay = round(period_s / TICK_S), round(delay_s / TICK_S)
    ticks = math.lcm(period, AGC_TICKS)
    # Each column is the course of one unit initial state; `sent` holds the latest requests, the newest first.
    state, integral, setpoint, sent = np.split(
        np.eye(STATES + 2 * count + delay + 1), np.cumsum([STATES, count, count])
    )
    for tick in range(ticks):
        if tick % AGC_TICKS == 0:
            setpoint = -gain @ np.vstack([state, integral])
            integral = integral + TICK_S * AGC_TICKS * error @ state
        request = gain_mw_per_hz * NOMINAL_HZ / BASE_MW * state[DK2] if tick % period == 0 else sent[0]
        sent = np.vstack([request, sent[:-1]])
        state = a @ state + b[:, :count] @ setpoint + b[:, 2:] @ sent[-1:]
    radius = np.abs(np.linalg.eigvals(np.vstack([state, integral, setpoint, sent]))).max()
    return math.log(radius) / (ticks * TICK_S)


def delay_margin_s(scenario, period_s, gain_mw_per_hz=3600.0):
    """The delay at which the loop first turns unstable, interpolated between ticks; 0 if it is so with none."""
    before = None
    for ticks in range(100):
        growth = growth_per_s(scenario, period_s, ticks * TICK_S, gain_mw_per_hz)
        if growth > 0:
            return 0.0 if before is None else TICK_S * (ticks - growth / (growth - before))
        before = growth
    return math.inf


if __name__ == "__main__":
    print("Scenario    Period  Delay margin  Growth per second at a delay of 0, 0.1, 0.2, 0.3, 0.5 and 1 s")
    for name in ERRORS:
        for period_s in (0.1, 0.2, 0.5, 1, 2):
            rates = " ".join(f"{growth_per_s(name, period_s, delay_s):+.3f}" for delay_s in (0, 0.1, 0.2, 0.3, 0.5, 1))
            print(f"{name:11} {period_s:4} s  {delay_margin_s(name, period_s):10.2f} s  {rates}")
