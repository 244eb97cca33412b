"""The TSO's price network (De Zotti et al. 2020, section III-B): a day's wanted response in, its prices out.

Departure: the 24 hours share one dense network, which sees the hours around its own and which hour that is.
Every training day then gives 24 examples. It runs on NumPy alone.
"""

from __future__ import annotations

import json
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, BinaryIO, Self

import numpy as np

from cosim_models.arrays import Array
from cosim_models.consumers.live import later_hours
from cosim_models.consumers.pool import Pool, PriceScale
from cosim_models.errors import InputError
from cosim_models.memo import remembered
from cosim_models.times import HOURS

FORMAT = 2  # format 1 has no `rolling`
REACH = 12  # hours seen on each side
FEATURES = 2 * REACH + 1 + HOURS
MAX_BYTES = 200_000_000

_UNREADABLE = (OSError, EOFError, ValueError, KeyError, TypeError, MemoryError, zipfile.BadZipFile, zlib.error)
_CURVE_POINTS = 100
_AROUND = np.arange(HOURS)[:, None] + np.arange(2 * REACH + 1)
_WHICH_HOUR = np.eye(HOURS)


@dataclass(frozen=True)
class PriceNetwork:
    layers: tuple[tuple[Array, Array], ...]
    """Weights and biases, with a ReLU between layers."""
    cut_mw: Array
    rise_mw: Array
    """The sums of the pool's limits in each hour, which scale the input."""
    scale: PriceScale
    fingerprint: str
    training: Mapping[str, Any] = field(default_factory=dict)
    """How it was trained, and its figures on held-out days."""
    currency: str = "DKK"
    per_dkk: float = 1.0
    """What 1 DKK is in the currency of `scale`."""
    rolling: bool = False
    """Whether it was trained for consumers who plan past midnight, and so sees past it in a run."""

    @classmethod
    def untrained(cls, pool: Pool) -> Self:
        limits_mw = pool.cut_mw.sum(axis=0), pool.rise_mw.sum(axis=0)
        return cls((), *limits_mw, pool.scale, pool.fingerprint(), rolling=pool.rolling)

    @property
    def size_mw(self) -> float:
        return float(self.cut_mw.mean() + self.rise_mw.mean()) / 2

    def resized(self, size_mw: float) -> Self:
        """For a pool that differs only in size. Its response scales exactly, since the constraints are linear."""
        factor = size_mw / self.size_mw
        return replace(self, cut_mw=self.cut_mw * factor, rise_mw=self.rise_mw * factor)

    def in_currency(self, code: str, per_dkk: float) -> Self:
        """The layers give shares of the cap, so only the scale changes."""
        if code == self.currency:
            return self
        return replace(self, scale=self.scale.times(per_dkk / self.per_dkk), currency=code, per_dkk=per_dkk)

    def day_around(self, hour: int, past_mw: Array, plan_mw: Array) -> Array:
        """What it is shown in this hour of a run, by hour of the day: the plan ahead, and the past before that."""
        day_mw, ahead = np.array(past_mw), later_hours(hour, self.rolling)[:REACH]
        day_mw[ahead], day_mw[hour] = plan_mw[ahead], 0.0
        return day_mw

    def features(self, wanted_mw: Array, hour: int | slice = slice(None)) -> Array:
        """A closed day's (..., 24) to (..., 24, FEATURES), or to (..., FEATURES) for one `hour` of a run."""
        limit_mw = np.maximum(np.where(wanted_mw < 0, self.cut_mw, self.rise_mw), 1e-9)
        padded = np.zeros((*wanted_mw.shape[:-1], HOURS + 2 * REACH))
        padded[..., REACH:-REACH] = np.minimum(np.maximum(-wanted_mw / limit_mw, -1), 1)
        if self.rolling and not isinstance(hour, slice):
            padded[..., :REACH], padded[..., -REACH:] = padded[..., HOURS:-REACH], padded[..., REACH : 2 * REACH]
        around = padded[..., _AROUND[hour]]
        rows = np.empty((*around.shape[:-1], FEATURES))
        rows[..., :-HOURS], rows[..., -HOURS:] = around, _WHICH_HOUR[hour]
        return rows

    def evaluate(self, features: Array) -> Array:
        """The price for each row of features, before the cap."""
        for weights, biases in self.layers[:-1]:
            features = np.maximum(features @ weights + biases, 0)
        weights, biases = self.layers[-1]
        return (features @ weights + biases)[..., 0] * self.scale.cap

    def prices(self, wanted_mw: Array) -> Array:
        """The prices of one day or of several."""
        return self.evaluate(self.features(wanted_mw)).clip(-self.scale.cap, self.scale.cap)

    def curve_mw(self, day_mw: Array, hour: int, prices: Array) -> Array:
        """The cut that it expects of each of these prices in `hour`, and below it the rise of their negatives."""
        curves = []
        for sign, limit_mw in ((1, self.cut_mw[hour]), (-1, self.rise_mw[hour])):
            sizes_mw = np.linspace(0, limit_mw, _CURVE_POINTS)
            days_mw = np.where(np.arange(HOURS) == hour, -sign * sizes_mw[:, None], day_mw)
            asked = np.maximum.accumulate(sign * self.evaluate(self.features(days_mw, hour)))
            curves.append(np.interp(prices, asked, sizes_mw))
        return np.array(curves)

    def save(self, file: Path | BinaryIO) -> None:
        about = {"format": FORMAT, "fingerprint": self.fingerprint, "scale": asdict(self.scale)}
        about |= {"currency": self.currency, "per_dkk": self.per_dkk, "rolling": self.rolling}
        arrays: dict[str, Any] = {"about": json.dumps(about | {"training": self.training})}
        for depth, (weights, biases) in enumerate(self.layers):
            arrays |= {f"weights_{depth}": weights.astype(np.float32), f"biases_{depth}": biases.astype(np.float32)}
        np.savez_compressed(file, cut_mw=self.cut_mw, rise_mw=self.rise_mw, **arrays)

    @classmethod
    @remembered
    def load(cls, path: Path) -> Self:
        """Read a file that `save` wrote. It holds arrays and JSON, and no pickle is ever loaded."""
        try:
            with zipfile.ZipFile(path) as archive:
                if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
                    raise InputError(f"{path} unpacks to over {MAX_BYTES / 1e6:.0f} MB, the limit for weights")
            with np.load(path, allow_pickle=False) as arrays:
                about = json.loads(str(arrays["about"]))
                if about["format"] not in (1, FORMAT):
                    raise InputError(
                        f"{path} has format {about['format']}, and this version reads 1 and {FORMAT}. Train again, or "
                        "use the version of tso-dso-cosim that wrote it."
                    )
                return cls._from_arrays(arrays, about)
        except InputError:
            raise
        except _UNREADABLE as error:
            hint = " For a Keras model, use the type keras_price." if path.suffix in (".keras", ".h5") else ""
            raise InputError(f"{path} is not a weights file from cosim train ({error}).{hint}") from None

    @classmethod
    def _from_arrays(cls, arrays: Mapping[str, Any], about: Mapping[str, Any]) -> Self:
        def read(name: str, *shape: int) -> Array:
            array = arrays[name].astype(float)
            if array.shape != shape or not np.isfinite(array).all():
                raise ValueError(f"{name} is not {' x '.join(map(str, shape))} finite numbers")
            return array

        hidden = sum(name.startswith("weights_") for name in arrays) - 1
        widths = [FEATURES, *(len(arrays[f"biases_{depth}"]) for depth in range(hidden)), 1]
        layers = tuple(
            (read(f"weights_{depth}", widths[depth], width), read(f"biases_{depth}", width))
            for depth, width in enumerate(widths[1:])
        )
        scale = PriceScale(**{name: float(value) for name, value in dict(about["scale"]).items()})
        limits = read("cut_mw", HOURS), read("rise_mw", HOURS)
        currency = str(about.get("currency", cls.currency)), float(about.get("per_dkk", cls.per_dkk))
        if not 0 < currency[1] < np.inf:
            raise ValueError("its exchange rate is not a positive number")
        rolling = bool(about.get("rolling", False))
        return cls(layers, *limits, scale, str(about["fingerprint"]), dict(about["training"]), *currency, rolling)
