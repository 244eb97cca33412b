"""A user's own Keras model as the price controller."""

from __future__ import annotations

import json
import os
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field

import cosim
from cosim.errors import InputError, import_extra
from cosim.params import DeltaPrice
from cosim_models.arrays import Array
from cosim_models.consumers.pool import PriceScale
from cosim_models.times import HOURS

from .day_model import DayModelPrice

MAX_BYTES = 2_000_000_000
# The parts of Keras that a network is built from, and the classes among them that hold code or open other files.
_SAFE_MODULES = re.compile(
    r"keras(\.(src\.)?(layers|models|ops|activations|initializers|regularizers|constraints)\b.*)?"
)
_UNSAFE_CLASSES = re.compile(
    r"Lambda|__lambda__|TFSMLayer|TorchModuleWrapper|(Jax|Flax)Layer|.*Lookup|TextVectorization"
)


class KerasPrice(DayModelPrice):
    """The price now, from a Keras model that maps 24 wanted responses (MW) to 24 prices for each kWh.

    It is given the past hours' mean requests, the request now, and the plan; a cut is negative. A model with
    one input and one output is given the request alone. A zero request gives a zero price. Needs the extra
    `train`.
    """

    class Params(cosim.Params):
        model: cosim.File = Field(description="A .keras file made of Keras's own layers, with no Lambda.")
        price_cap: DeltaPrice = Field(1.0, gt=0, description="The largest price of either sign.")
        tick: DeltaPrice = Field(0.01, ge=1e-9, description="Prices are multiples of this.")

    def setup(self) -> None:
        super().setup()
        self._scale = PriceScale(cap=self.params.price_cap, tick=self.params.tick)
        with InputError.at("model"):
            self._model = load_safely(self.params.model)
            self._whole_day = _width(self._model, self.params.model) == HOURS

    def _price(self, wanted_mw: Array, hour: int) -> float:
        given = wanted_mw if self._whole_day else wanted_mw[hour : hour + 1]
        price = float(self._model.predict_on_batch(given[None].astype(np.float32))[0, hour if self._whole_day else 0])
        if price * np.sign(wanted_mw[hour]) > self._scale.cap / 2:
            self.warn(
                "the model gave a large price that works against the request, and 0 was sent instead. "
                "Check its signs: a cut is a negative request and needs a positive price."
            )
        return price


def load_safely(path: Path) -> Any:
    """Only the .keras format, Keras's own classes and its safe mode, so that a model file cannot run code."""
    _inspect(path)
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "2")
    import_extra("tensorflow", "train")
    try:
        return import_extra("keras", "train").saving.load_model(path, compile=False, safe_mode=True)
    except InputError:
        raise
    except Exception as error:  # Keras and h5py raise many kinds
        raise InputError(f"Keras cannot load {path}: {str(error).strip()[:300]}") from None


def _inspect(path: Path) -> None:
    if path.suffix != ".keras" or not zipfile.is_zipfile(path):
        raise InputError(f'{path} is not a .keras file, and older formats can run code. Use model.save("my.keras").')
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
                raise InputError(f"{path} unpacks to over {MAX_BYTES / 1e9:g} GB, the limit for a model")
            if "model.weights.h5" not in archive.namelist():
                raise InputError(f"{path} has no model.weights.h5, and weights in other forms may be pickles")
            config = json.loads(archive.read("config.json"))
        parts = list(_mappings(config | {"compile_config": None}))
    except InputError:
        raise
    except (OSError, KeyError, TypeError, ValueError, RecursionError, zipfile.BadZipFile) as error:
        raise InputError(f"{path} is damaged, or is not a Keras model ({error})") from None
    for part in parts:
        name, module = str(part.get("class_name")), str(part.get("module", "keras"))
        if _UNSAFE_CLASSES.fullmatch(name) or not _SAFE_MODULES.fullmatch(module):
            raise InputError(
                f"{path} holds code of its own ({part.get('config') if name == 'function' else name}), which is never "
                "loaded from a data file. Use Keras's own layers, or write a component that loads the model."
            )


def _mappings(value: Any) -> Iterator[dict[str, Any]]:
    if isinstance(value, dict):
        yield value
    if isinstance(value, dict | list):
        for inner in value.values() if isinstance(value, dict) else value:
            yield from _mappings(inner)


def _width(model: Any, path: Path) -> int:
    shapes = getattr(model, "input_shape", None), getattr(model, "output_shape", None)
    for width in (HOURS, 1):
        if all(shape in ((None, width), (1, width)) for shape in shapes):
            return width
    raise InputError(
        f"{path} maps {shapes[0]} to {shapes[1]}; expected (None, 24) to (None, 24), or (None, 1) to (None, 1)"
    )
