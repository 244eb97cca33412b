"""Two areas as a textbook writes them, in per unit, with no code from the project."""

import numpy as np
from scipy import signal

DANISH = {
    "rating": 3000,
    "nominal": 50,
    "tie": 6000,
    "h": (20, 20),
    "d": (4, 4),
    "r": (0.04, 0.04),
    "tg": (0.2, 0.3),
    "tt": (0.5, 0.6),
}
TEXTBOOK = {
    "rating": 1000,
    "nominal": 60,
    "tie": 5.305,
    "h": (5, 4),
    "d": (0.6, 0.9),
    "r": (0.05, 0.0625),
    "tg": (0.2, 0.3),
    "tt": (0.5, 0.6),
}


def continuous(p):
    """States w1, valve1, power1, w2, valve2, power2, flow. Inputs set point 1 and 2, load 1 and 2."""
    a, b = np.zeros((7, 7)), np.zeros((7, 4))
    for area, export in ((0, 1), (1, -1)):
        w, valve, power = 3 * area + np.arange(3)
        a[w, [w, power, 6]] = np.array([-p["d"][area], 1, -export]) / (2 * p["h"][area])
        b[w, 2 + area] = -1 / (2 * p["h"][area])
        a[valve, [w, valve]] = np.array([-1 / p["r"][area], -1]) / p["tg"][area]
        b[valve, area] = 1 / p["tg"][area]
        a[power, [valve, power]] = np.array([1, -1]) / p["tt"][area]
        a[6, w] = export * 2 * np.pi * p["nominal"] * p["tie"] / p["rating"]
    return a, b


def discrete(p, step_s):
    return signal.cont2discrete((*continuous(p), np.eye(7), np.zeros((7, 4))), step_s)[:2]


def area_errors(p):
    bias = [p["d"][area] + 1 / p["r"][area] for area in (0, 1)]
    return np.array([[bias[0], 0, 0, 0, 0, 0, 1], [0, 0, 0, bias[1], 0, 0, -1]])


def lqr_gain(p, step_s, errors, columns, integral_weight=0.02):
    """The gain on (state, integrals), by iterating the Riccati recursion to its fixed point."""
    a, b = discrete(p, step_s)
    count = len(errors)
    a = np.block([[a, np.zeros((7, count))], [step_s * errors, np.eye(count)]])
    b = np.vstack([b[:, columns], np.zeros((count, len(columns)))])
    cost = q = np.diag([0] * 7 + [integral_weight] * count)
    for _ in range(round(600 / step_s)):
        gain = np.linalg.solve(np.eye(len(columns)) + b.T @ cost @ b, b.T @ cost @ a)
        cost = q + gain.T @ gain + (a - b @ gain).T @ cost @ (a - b @ gain)
    return gain


def grid_component(p, step="100 ms"):
    keys = {"inertia": "h", "damping": "d", "droop": "r", "governor": "tg", "turbine": "tt"}
    areas = {
        name: {"rating": p["rating"]} | {key: p[symbol][k] for key, symbol in keys.items()}
        for k, name in enumerate(("dk1", "dk2"))
    }
    ties = [{"between": ["dk1", "dk2"], "synchronising": p["tie"]}]
    return {"type": "lfc", "step": step, "nominal_frequency": p["nominal"], "areas": areas, "ties": ties}
