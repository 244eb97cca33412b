"""What devices need over the periods to come, each as a store of energy."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cosim_models.arrays import Array
from cosim_models.errors import CosimError

_ANY_MWH = 1e3
_BY_PERIOD = ("least_mw", "most_mw", "lowest_mwh", "highest_mwh", "used_mwh", "charged")
_BY_DEVICE = ("stored_mwh", "final_mwh", "kept", "discharged")


@dataclass(frozen=True)
class Needs:
    """In each period a store becomes `kept * stored - used + charged * energy drawn - discharged * energy given`.

    Each field is one number, or has a value for each device. Those that can change may also be (periods, devices).
    With no `stored_mwh` there is no store, and each period stands alone.
    """

    least_mw: Any
    most_mw: Any
    stored_mwh: Any = None
    """At the start."""
    lowest_mwh: Any = 0.0
    highest_mwh: Any = 0.0
    """At the end of each period."""
    final_mwh: Any = 0.0
    """Where it rests. What it lacks of this at the end of a plan is valued at the highest price."""
    used_mwh: Any = 0.0
    kept: Any = 1.0
    charged: Any = 1.0
    discharged: Any = 1.0
    may_fall_short: bool = False
    """Whether a limit can hold it under `lowest_mwh`, which is then energy not served."""
    devices: Any = None
    """The numbers of those that the arrays are for, if the others draw nothing."""

    def spread(self, periods: int, count: int | None) -> Needs:
        """With every array at its full shape."""
        given = {name: getattr(self, name) for name in (*_BY_PERIOD, *_BY_DEVICE)}
        arrays = {name: np.asarray(value, float) for name, value in given.items() if value is not None}
        widths = [array.shape[-1] for array in arrays.values() if array.ndim]
        devices = np.arange(count or max(widths, default=1)) if self.devices is None else np.asarray(self.devices)
        for name, array in arrays.items():
            shape = (periods, len(devices)) if name in _BY_PERIOD else (len(devices),)
            if not np.isfinite(array.sum()):
                raise CosimError(f"{name} of its needs must be finite")
            try:
                arrays[name] = np.broadcast_to(array, shape)
            except ValueError:
                raise CosimError(f"{name} of its needs has shape {array.shape}, which does not fit {shape}") from None
        return replace(self, devices=devices, **arrays)  # type: ignore[arg-type]

    def by_device(self, name: str, count: int) -> Array:
        whole = np.zeros(count)
        if getattr(self, name) is not None:
            whole[self.devices] = getattr(self, name)
        return whole

    def with_fixed(self, is_fixed: np.ndarray, power_mw: Array) -> Needs:
        """Those devices of the resource draw these powers, (periods, all its devices), whatever they have stored."""
        is_fixed, power_mw = is_fixed[self.devices], power_mw[:, self.devices]
        fixed: dict[str, Any] = {
            "least_mw": power_mw,
            "most_mw": power_mw,
            "lowest_mwh": -_ANY_MWH,
            "highest_mwh": _ANY_MWH,
        }
        return replace(self, **{name: np.where(is_fixed, mw, getattr(self, name)) for name, mw in fixed.items()})

    def where_supplied(self, has_supply: np.ndarray) -> Needs:
        """A device can neither draw nor give in a period in which it has no supply."""
        return replace(self, least_mw=self.least_mw * has_supply, most_mw=self.most_mw * has_supply)

    def could_resell(self) -> bool:
        return self.stored_mwh is not None and self.least_mw.min(initial=0) < 0 < self.most_mw.max(initial=0)

    def owed_mwh(self) -> float:
        """What they must draw now to be at rest."""
        if self.stored_mwh is None:
            return 0.0
        return float((np.maximum(self.final_mwh - self.stored_mwh, 0) / self.charged[0]).sum())

    def change_mwh(self, period: int, power_mw: Array, span_h: float) -> Array:
        """Of each store in a period, apart from what it loses."""
        factor = np.where(power_mw > 0, self.charged[period], self.discharged)
        return factor * power_mw * span_h - self.used_mwh[period]

    def reachable_highest_mwh(self, span_h: float) -> Array:
        """A house on a warm day passes its highest level with no heating at all."""
        highest_mwh, before_mwh = np.array(self.highest_mwh), np.maximum(self.stored_mwh, self.highest_mwh[0])
        for period, level_mwh in enumerate(highest_mwh):
            coasting_mwh = self.kept * before_mwh + self.change_mwh(period, self.least_mw[period], span_h)
            before_mwh = np.maximum(level_mwh, coasting_mwh, out=level_mwh)
        return highest_mwh
