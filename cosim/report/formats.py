"""What several topics draw or write alike."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

from cosim.results.items import format_apart as format_apart
from cosim.results.items import format_energy as format_energy
from cosim.results.items import format_value as format_value

HOUR_AXIS = "Time of day"
"""The title of an axis of hours from midnight, which is drawn with clock times."""


def held(values: pd.Series, width: float = 1) -> pd.Series:
    """With its last value again `width` later, so that the last step is drawn."""
    return pd.concat([values, values.iloc[-1:].rename(lambda begin: begin + width)])


def format_money(amount: float, code: str) -> str:
    """As in "12.50 EUR" or "1,200 EUR"."""
    return f"{round(amount, 2) + 0.0:{',.0f' if abs(amount) >= 100 else '.2f'}} {code}"


def listed(words: Sequence[str], last: str = "and") -> str:
    """As in "a, b and c"."""
    return f"{', '.join(words[:-1])} {last} {words[-1]}" if len(words) > 1 else "".join(words)


def pounds(amount: float, decimals: int = 2) -> str:
    size = round(abs(amount), decimals)
    sign = "−" if amount < 0 and size else ""
    return f"{sign}£{size / 1e6:.2f} million" if size >= 1e6 else f"{sign}£{size:,.{decimals}f}"
