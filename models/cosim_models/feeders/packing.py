"""A network's `Layout` and `Circuit` as bytes, and back to the last bit. They hold JSON and arrays, and no code."""

from __future__ import annotations

import io
import json
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from cosim_models.feeders.circuit import Circuit, Terminals
from cosim_models.feeders.route import Branch, Elements, Layout, TapChanger

_RECORDS = {kind.__name__: kind for kind in (Branch, Circuit, Elements, Layout, TapChanger, Terminals)}


def pack(value: Any) -> bytes:
    """Raises `TypeError` for anything that `unpack` would not give back as it is."""
    arrays = io.BytesIO()

    def describe(part: Any) -> Any:
        kind = type(part)
        if part is None or kind in (bool, int, float, str):
            return part
        if kind is np.ndarray and not part.dtype.hasobject:
            place = arrays.tell()
            np.save(arrays, part, allow_pickle=False)
            return ["array", place]
        if kind is sparse.csr_array:
            return ["sparse", [describe(each) for each in (part.data, part.indices, part.indptr, part.shape)]]
        if kind is pd.DataFrame and part.columns.is_unique and part.index.equals(pd.RangeIndex(len(part))):
            return ["table", [describe((name, _cells(column))) for name, column in part.items()]]
        if kind is tuple:
            return ["tuple", [describe(each) for each in part]]
        if kind is dict:
            return ["dict", [describe(pair) for pair in part.items()]]
        if kind in _RECORDS.values():
            return [kind.__name__, [describe(each) for each in (part if kind is Terminals else vars(part).values())]]
        raise TypeError(f"a {kind.__name__} cannot be packed")

    return json.dumps(describe(value)).encode() + b"\n" + arrays.getvalue()


def _cells(column: pd.Series) -> np.ndarray | tuple:
    values = column.to_numpy()
    return tuple(values) if values.dtype.hasobject else values


def unpack(packed: bytes) -> Any:
    description, _, rest = packed.partition(b"\n")
    arrays = io.BytesIO(rest)

    def build(part: Any) -> Any:
        if not isinstance(part, list):
            return part
        kind, content = part
        if kind == "array":
            arrays.seek(content)
            return np.load(arrays, allow_pickle=False)
        members = tuple(build(each) for each in content)
        if kind == "sparse":
            return sparse.csr_array(members[:3], shape=members[3])
        if kind == "table":
            return pd.DataFrame(dict(members))
        if kind == "dict":
            return dict(members)
        return members if kind == "tuple" else _RECORDS[kind](*members)

    return build(json.loads(description))
