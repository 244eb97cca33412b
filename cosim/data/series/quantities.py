"""Values in the unit that a model wants."""

from __future__ import annotations

from typing import TypeVar

import pandas as pd

from cosim.units import conversion

Data = TypeVar("Data", pd.Series, pd.DataFrame)


def in_unit(data: Data, unit: str, *, assume: str | None = None) -> Data:
    """What `read_series` or `read_table` gave, converted from the file's units. Energy in each row becomes power.

    A column with no stated unit is taken to be in `assume`, by default `unit` itself. Pass `assume=""` to refuse it.
    """
    have = next(iter(data.attrs["units"].values())) or assume or unit
    if have.endswith("Wh") and "/" not in have and unit.endswith("W"):
        return data * conversion(have[:-1], unit)[0] * 3600 / data.attrs["step_s"]
    gain, offset = conversion(have, unit)
    return data * gain + offset
