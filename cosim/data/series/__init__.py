"""The one reader of time series and tables.

`load` takes a file through the stages `files`, `values` and `times` to a frame, which `resampling` puts on a model's
steps. `read`, `records`, `profile` and `player` are the ways in; `describe` serves `cosim inspect`.
"""

from typing import TYPE_CHECKING

from cosim.lazy import on_first_use

if TYPE_CHECKING:
    from cosim.data.days import require_plain_day
    from cosim.data.series.options import ReadOptions
    from cosim.data.series.quantities import exchange, in_unit
    from cosim.data.series.read import read_series, read_table
    from cosim.data.series.records import read_records
    from cosim.data.series.resampling.grid import on_grid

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

__getattr__ = on_first_use(__name__, __file__)
