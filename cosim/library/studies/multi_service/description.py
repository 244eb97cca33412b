"""What the devices tell their planner, once."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from cosim.errors import InputError
from cosim_models.aggregators.multi_service.classes import CLASSES
from cosim_models.tcl.device import Device
from cosim_models.tcl.storage import Storage

DEFAULT_CLASS = "fridge_freezer"
DEFAULT_MARGIN = 0.9


@dataclass(frozen=True)
class Offer:
    """A store, and the number of real devices that make it up."""

    storage: Storage
    devices: float

    @classmethod
    def of(cls, device: Device, steady_mw: float) -> Self:
        return cls(Storage.of(device, steady_mw), 1e6 * steady_mw / float(device.mean_power_w))


@dataclass(frozen=True)
class Description:
    """`offers` are compared in the savings table, and the one called `name` is run, within `usable`."""

    name: str
    usable: Storage
    offers: dict[str, Offer]

    @property
    def storage(self) -> Storage:
        return self.offers[self.name].storage

    @classmethod
    def assumed(cls) -> Self:
        """1 MW of fridge-freezers."""
        usable = Storage.of(CLASSES[DEFAULT_CLASS], margin=DEFAULT_MARGIN)
        return cls(DEFAULT_CLASS, usable, {name: Offer.of(device, 1.0) for name, device in CLASSES.items()})

    @classmethod
    def from_constant(cls, given: Mapping[str, Any]) -> Self:
        try:
            offers = {
                name: Offer(Storage(**offer["storage"]), float(offer["devices"]))
                for name, offer in given["offers"].items()
            }
            name = next(name for name in offers if name == given["name"])
            return cls(name, Storage(**given["usable"]), offers)
        except (KeyError, TypeError, AttributeError, StopIteration) as error:
            raise InputError(
                f"`population` needs `name`, `usable` (a store) and `offers` (by name: `storage`, `devices`): {error!r}"
            ) from None
