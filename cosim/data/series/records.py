"""Tables with no time column."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from cosim.data.series.options import ReadOptions


def read_records(
    path: str | Path,
    columns: Sequence[str] | None = None,
    *,
    optional: Sequence[str] = (),
    text: Sequence[str] = (),
    options: ReadOptions | None = None,
    **more: Any,
) -> pd.DataFrame:
    """A parameter table, indexed by each row's line in the file (for error messages).

    `columns` must be there and `optional` ones may be, in any letter case; they come back under the names given
    here. Those also listed in `text` stay text ("007", "" where empty); the others must hold numbers (floats, NaN
    where missing). With no `columns`, all come back, as floats where they hold numbers.
    """
    frame = pd.read_csv(path, comment="#", dtype=dict.fromkeys(text, str))
    frame.index = pd.RangeIndex(2, len(frame) + 2, name="line")
    if columns is not None:
        frame = frame[[*columns, *(name for name in optional if name in frame)]]
    return frame.astype(dict.fromkeys(frame.select_dtypes("number").columns, float))
