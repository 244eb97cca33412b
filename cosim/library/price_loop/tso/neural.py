"""The paper's price controller."""

from __future__ import annotations

import math

from pydantic import Field

import cosim
from cosim import Inputs
from cosim.errors import InputError
from cosim_models.arrays import Array
from cosim_models.consumers.pool import Pool
from cosim_models.pricing.network import PriceNetwork

from .day_model import DayModelPrice


class NeuralPrice(DayModelPrice):
    """The price now, from a network that maps a day's wanted response to its prices.

    The day is made of the past hours' mean requests, the request now, and the plan. A zero request gives a
    zero price. `cosim train` makes weights for other consumers; running them needs no TensorFlow.
    """

    class Params(cosim.Params):
        weights: cosim.File = Field(
            "bundled:data/tso_price_weights.npz",  # type: ignore[assignment]
            description="A file from cosim train.",
        )

    pool = cosim.ConstantInput("The consumers, to check that the weights were trained for them.", required=False)

    def setup(self) -> None:
        super().setup()
        with InputError.at("weights"):
            self._network = PriceNetwork.load(self.params.weights)
        self._scale = self._network.scale

    def connect(self, constants: Inputs) -> None:
        name = self.params.weights.name
        if "pool" not in constants:
            self.warn(f"no `pool` is wired, so {name} may have been trained for other consumers than these")
            return
        pool, trained_mw = Pool.from_description(constants["pool"]), self._network.size_mw
        if pool.fingerprint() != self._network.fingerprint:
            self.warn(
                f"{name} was trained for other consumers than this scenario's, so its prices may miss the request. "
                f"Run cosim train on this scenario, and set {self.context.name}.weights to the result."
            )
        elif not math.isclose(pool.size_mw, trained_mw, rel_tol=1e-6):
            self._network = self._network.resized(pool.size_mw)
            self.warn(
                f"{name} was trained for other consumers, who differ from these only in size. "
                f"Its MW are scaled by {pool.size_mw / trained_mw:.4g} to fit them."
            )

    def _within_reach(self, request_mw: float, hour: int) -> float:
        return min(max(request_mw, -self._network.cut_mw[hour]), self._network.rise_mw[hour])

    def _price(self, wanted_mw: Array, hour: int) -> float:
        return float(self._network.evaluate(self._network.features(wanted_mw, hour)))
