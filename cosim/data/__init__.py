"""Users' time series, tables and networks, as a component needs them. Only the readers load pandas, on first use."""

from typing import TYPE_CHECKING

from cosim.lazy import on_first_use

if TYPE_CHECKING:
    from cosim.data.days import require_one_day, require_plain_day
    from cosim.data.networks import read_network
    from cosim.data.opendss import NetworkSource, read_dss
    from cosim.data.recording import record_if_small
    from cosim.data.series.options import ReadOptions
    from cosim.data.series.player import Player
    from cosim.data.series.profile import Profile
    from cosim.data.series.quantities import in_unit
    from cosim.data.series.read import read_series, read_table
    from cosim.data.series.records import read_records, record_times
    from cosim.data.series.resampling.grid import on_grid
    from cosim.data.tables import write_csv
    from cosim.data.writing import write_whole

__all__ = [
    "NetworkSource",
    "Player",
    "Profile",
    "ReadOptions",
    "in_unit",
    "on_grid",
    "read_dss",
    "read_network",
    "read_records",
    "read_series",
    "read_table",
    "record_if_small",
    "record_times",
    "require_one_day",
    "require_plain_day",
    "write_csv",
    "write_whole",
]

__getattr__ = on_first_use(__name__, __file__)
