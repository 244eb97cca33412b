"""Eq. (1) of De Zotti et al. 2020 as an LP, solved by HiGHS."""

import numpy as np
import pulp

from cosim_models import lp
from cosim_models.arrays import Array


def neutralise_by_lp(prices: Array, most_move: float, fixed_sum: float = 0.0) -> tuple[Array, float]:
    """The moved prices, and the day's sum that is left (-L).

    `most_move` is psi, and `fixed_sum` is the sum of the prices that can no longer move. Of the many optima,
    this is the one in which every price moves by the same share.
    """
    sizes = np.abs(prices).tolist()
    if not any(sizes):
        return np.array(prices, dtype=float), fixed_sum
    model = pulp.LpProblem("neutrality", pulp.LpMinimize)
    left, share = model.add_variable("left", 0), model.add_variable("share", 0, most_move)
    moves = [model.add_variable(f"move_{hour}") for hour in range(len(sizes))]
    for move, size in zip(moves, sizes, strict=True):
        model += move <= size * share  # (1c)
        model += move >= -size * share  # (1d)
    total = float(fixed_sum + prices.sum()) + pulp.lpSum(moves)
    model += total <= left  # (1b)
    model += total >= -left
    # More of `share` removes sum(sizes) from `left`, so half that weight only breaks ties.
    model += left + 0.5 * sum(sizes) * share  # (1a)
    lp.solve(model, "the price neutrality LP")
    moved = prices + lp.values(moves)
    return moved, float(fixed_sum + moved.sum())
