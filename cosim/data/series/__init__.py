"""The one reader of time series and tables.

A component offers `read: ReadOptions` beside its file parameter, and then needs three calls:

    prices = read_series(params.file, params.column, options=params.read)
    prices = in_unit(prices, "GBP/MWh")
    day = on_grid(prices, midnight, 1800, 48)

`ReadOptions` can be imported at the top of a module. The functions load pandas on first use.
"""

import importlib
from typing import TYPE_CHECKING, Any

from cosim.data.series.options import ReadOptions

if TYPE_CHECKING:
    from cosim.data.series.grid import on_grid, require_plain_day
    from cosim.data.series.quantities import exchange, in_unit
    from cosim.data.series.read import read_series, read_table
    from cosim.data.series.records import read_records

_HOMES = {
    "exchange": "quantities",
    "in_unit": "quantities",
    "on_grid": "grid",
    "read_records": "records",
    "read_series": "read",
    "read_table": "read",
    "require_plain_day": "grid",
}

__all__ = [
    "ReadOptions",
    "exchange",
    "in_unit",
    "on_grid",
    "read_records",
    "read_series",
    "read_table",
    "require_plain_day",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
