"""The consumers' constraints, checked without any of the solvers' code, and random cases to check them on."""

import itertools

import numpy as np


def violations(change_mw, up_mw, down_mw, *, ramp_mw, activations, min_hours, max_hours, rebound_hours, **_):
    """The names of the constraints that a schedule breaks."""
    change = np.asarray(change_mw)
    tolerance = 1e-6 * max(np.max(up_mw), np.max(down_mw), 1e-9)
    up, down = np.maximum(-change, 0), np.maximum(change, 0)
    balanced = np.abs(np.cumsum(change)) <= tolerance
    longest_debt = max((len(list(run)) for zero, run in itertools.groupby(balanced) if not zero), default=0)
    directions = ["up" if mw < -tolerance else "down" if mw > tolerance else None for mw in change]
    holds = {
        "limits": (up <= np.add(up_mw, tolerance)).all() and (down <= np.add(down_mw, tolerance)).all(),
        "ramp": (np.abs(np.diff([up, down])) <= ramp_mw + tolerance).all(),
        "rebound": longest_debt <= rebound_hours,
        "day": balanced[-1],
        "switching": can_switch(directions, activations, min_hours, max_hours),
    }
    return [name for name, held in holds.items() if not held]


def can_switch(directions, activations, min_hours, max_hours):
    """Whether some on/off pattern covers every hour's direction. A direction may be on at zero power."""
    states = {(None, 0, 0, 0)}
    for needed in directions:
        following = set()
        for (was, length, ups, downs), on in itertools.product(states, [needed] if needed else [None, "up", "down"]):
            if on != was and was and length < min_hours:
                continue
            run = 0 if on is None else length + 1 if on == was else 1
            used = (ups + (on == "up" != was), downs + (on == "down" != was))
            if run <= max_hours and max(used) <= activations:
                following.add((on, run, *used))
        states = following
    return bool(states)


KINDS = ("follows the price", "both directions", "against the price", "sparse")


def random_case(rng, kind, hours=24):
    """Arguments of best_response. Ramps are often tight, and prices often tie."""
    prices = (rng.choice([-1, 1], hours) * rng.uniform(0.2, 1, hours)).round(rng.choice([1, 2]))
    up, down = rng.uniform(0.5, 10, (2, hours)) * np.abs(prices)
    if kind != "both directions":
        cuts = rng.random(hours) < 0.5 if kind == "against the price" else prices > 0
        present = rng.random(hours) < (0.6 if kind == "sparse" else 1)
        up, down = up * cuts * present, down * ~cuts * present
    min_hours = int(rng.integers(1, 4))
    return {
        "prices": prices,
        "up_mw": up,
        "down_mw": down,
        "ramp_mw": float(rng.choice([0.1, 0.2, 0.35, 0.5, 1]) * max(up.max(), down.max())),
        "activations": int(rng.integers(1, 7)),
        "min_hours": min_hours,
        "max_hours": int(rng.integers(min_hours, 9)),
        "rebound_hours": int(rng.choice([1, 2, 3, 4, 6, 8, 12, 23])),
    }
