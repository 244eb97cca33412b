"""Python objects as bytes, such that what is read back behaves as the original would have.

cloudpickle does the work, except where its copy would differ in silence: a view of an array would come back as an array
of its own, and a function would get its own copy of the variables that it shares.
"""

from __future__ import annotations

import functools
import io
import pickle
import sys
import threading
import types
from collections.abc import Mapping
from typing import Any

import cloudpickle
import numpy as np

from cosim.component import Port

_CACHED_FUNCTION = type(functools.cache(len))


class _FormerModule:
    """Within one process, it stands for a module that has since been edited and imported again."""

    def __init__(self, names: dict[str, Any]) -> None:
        self.__dict__ = names


_LOCKS = type(threading.Lock()), type(threading.RLock())
_UNCHANGING = (type, types.ModuleType, _FormerModule, types.CodeType, Port, *_LOCKS)


def dump(value: Any, named: Mapping[str, Any], kept: dict[Any, Any] | None) -> bytes:
    """`named` objects are left out, and `load` puts its own in their place.

    Within one process, so are classes and the like, which are added to `kept`. Pass None for another process.
    """
    stream = io.BytesIO()
    _Pickler(stream, named, kept).dump(value)
    return stream.getvalue()


def load(data: bytes, named: Mapping[str, Any], kept: Mapping[Any, Any] | None) -> Any:
    return _Unpickler(data, {**named, **(kept or {})}).load()


class _Pickler(cloudpickle.Pickler):
    def __init__(self, stream: io.BytesIO, named: Mapping[str, Any], kept: dict[Any, Any] | None) -> None:
        own, registered = cloudpickle.Pickler.dispatch_table.maps
        self.dispatch_table = registered | own  # a ChainMap is slow to search, and to copy
        super().__init__(stream, protocol=5)
        self._names, self._kept = {id(value): name for name, value in named.items()}, kept

    def reducer_override(self, value: Any) -> Any:
        kind = type(value)
        if kind is np.ndarray:
            return _reduce_array(value)
        if id(value) in self._names:
            return _left_out, (self._names[id(value)],)
        if self._kept is not None and isinstance(value, _UNCHANGING):
            self._kept[id(value)] = value
            return _left_out, (id(value),)
        if callable(value) and not isinstance(value, types.MethodType) and _is_importable(value):
            return value.__qualname__  # also from __main__, which cloudpickle would copy
        if kind is types.FunctionType and ((module := _module_of(value)) or self._kept is not None):
            state = vars(value), {name: getattr(value, name) for name in ("__defaults__", "__kwdefaults__")}
            return _function, (value.__code__, module or _FormerModule(value.__globals__), value.__closure__), state
        if kind is types.CellType:  # filled afterwards, since it may hold its own function
            return types.CellType, (), (None, _contents(value))
        if kind is _CACHED_FUNCTION:
            return _cached, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value) if callable(value) else NotImplemented


class _Unpickler(pickle.Unpickler):
    def __init__(self, data: bytes, left_out: Mapping[Any, Any]) -> None:
        super().__init__(io.BytesIO(data))
        self._left_out = left_out

    def find_class(self, module: str, name: str) -> Any:
        found = super().find_class(module, name)
        return self._left_out.__getitem__ if found is _left_out else found


def _is_importable(value: Any) -> bool:
    name = getattr(value, "__qualname__", None)
    return isinstance(name, str) and getattr(sys.modules.get(getattr(value, "__module__", "")), name, None) is value


def _reduce_array(array: np.ndarray) -> Any:
    """A view stays a view, and every array keeps its order in memory, on which the rounding of sums depends."""
    owner = array.base if type(array.base) is np.ndarray else array
    if not array.size or array.dtype.kind not in "biufc" or owner.dtype.kind not in "biufc":
        return NotImplemented
    if owner is array and array.flags.forc:
        return NotImplemented
    if not np.may_share_memory(flat := owner.ravel("K"), owner):  # it has gaps
        return NotImplemented
    offset = array.__array_interface__["data"][0] - flat.__array_interface__["data"][0]
    layout = array.shape, array.dtype, offset, array.strides, array.flags.writeable
    return _view, (flat.copy() if owner is array else owner, *layout)


def _view(owner: np.ndarray, shape: Any, dtype: Any, offset: int, strides: Any, writeable: bool) -> np.ndarray:
    view: np.ndarray = np.ndarray(shape, dtype, owner.ravel("K"), offset, strides)
    if not writeable:
        view.flags.writeable = False
    return view


def _left_out(key: Any) -> Any:
    """Stands for a look-up in what `load` is given."""
    raise KeyError(key)


def _module_of(function: types.FunctionType) -> types.ModuleType | None:
    module = sys.modules.get(function.__globals__.get("__name__", ""))
    return module if module and vars(module) is function.__globals__ else None


def _function(code: types.CodeType, module: types.ModuleType | _FormerModule, closure: Any) -> types.FunctionType:
    return types.FunctionType(code, vars(module), closure=closure)


def _contents(cell: types.CellType) -> dict[str, Any]:
    try:
        return {"cell_contents": cell.cell_contents}
    except ValueError:  # its variable has yet to be set
        return {}


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)
