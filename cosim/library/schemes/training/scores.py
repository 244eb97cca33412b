"""How well a network does on days that it was not trained on."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from cosim_models.consumers.pool import Pool
from cosim_models.pricing.examples import Example, curve_prices
from cosim_models.pricing.network import PriceNetwork

from .fit import moment

_MOST_ROUND_TRIPS = 500


def held_out_figures(network: PriceNetwork, pool: Pool, examples: Sequence[Example]) -> dict[str, float]:
    """The error in price, and what it does to the response over whole days and at moments of a run."""
    prices = np.array([example.prices for example in examples])
    wanted_mw = np.array([example.response_mw for example in examples])
    predicted = network.prices(wanted_mw)
    delivered_mw = [pool.respond(day) for day in predicted[:_MOST_ROUND_TRIPS]]
    return {
        "r": float(np.corrcoef(prices.ravel(), predicted.ravel())[0, 1]),
        "mse": float(np.mean((predicted - prices) ** 2)),
        "round_trip_error_percent": _error_percent(delivered_mw, wanted_mw[:_MOST_ROUND_TRIPS]),
        "moment_error_percent": _error_percent(*np.hstack([_at_moment(network, example) for example in examples])),
    }


def _at_moment(network: PriceNetwork, example: Example) -> ArrayLike:
    """Delivered and requested MW, for requests spread over what is available. The curve is interpolated."""
    requested_mw = np.linspace(0.05, 0.95, 10) * max(example.curve_mw[-1], 0)
    prices = example.sign * network.evaluate(moment(network, example, requested_mw))
    return np.array([np.interp(prices, curve_prices(network.scale), example.curve_mw, left=0), requested_mw])


def _error_percent(delivered_mw: ArrayLike, wanted_mw: ArrayLike) -> float:
    """Relative RMS."""
    return float(100 * np.linalg.norm(np.subtract(delivered_mw, wanted_mw)) / (np.linalg.norm(wanted_mw) or 1))
