"""The best powers once the switching and the balance points are chosen: a small LP, by the dual simplex method.

The search solves hundreds of these in the time of one call to a general solver.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numba import njit

from cosim_models.arrays import Array
from cosim_models.consumers.problem import UNPAID_PENALTY
from cosim_models.consumers.switching import UP, Integers

_TOLERANCE = 1e-11
_SMALLEST_PIVOT = 1e-9
_MOST_PIVOTS = 500


class Tableau(NamedTuple):
    """Maximise `profit` x columns, with rows = `matrix` x columns. Variables are the columns, then the rows."""

    matrix: Array
    profit: Array
    low: Array
    high: Array
    value: Array
    variable: Integers
    """The variable that stands in each column, then in each row."""


@njit(cache=True)
def new_tableau(hours: int) -> Tableau:
    columns, rows = hours + 1, 2 * hours
    size = columns + rows
    return Tableau(
        np.empty((rows, columns)),
        np.empty(columns),
        np.empty(size),
        np.empty(size),
        np.empty(size),
        np.empty(size, np.int64),
    )


@njit(cache=True)
def _maximise(tableau: Tableau, rows: int, columns: int) -> bool:
    """Leave the optimum in `value`. False if the pivots cycle."""
    matrix, profit, low, high, value, variable = tableau
    for position in range(columns + rows):
        variable[position] = position
    for column in range(columns):
        value[column] = high[column] if profit[column] > 0 else low[column]
    for _ in range(_MOST_PIVOTS):
        row, worst = -1, _TOLERANCE
        for candidate in range(rows):
            basic, total = variable[columns + candidate], 0.0
            for column in range(columns):
                total += matrix[candidate, column] * value[variable[column]]
            value[basic] = total
            if max(low[basic] - total, total - high[basic]) > worst:
                row, worst = candidate, max(low[basic] - total, total - high[basic])
        if row < 0:
            return True
        leaving = variable[columns + row]
        rising = value[leaving] < low[leaving]
        entering, cheapest = -1, np.inf
        for column in range(columns):
            other, slope = variable[column], matrix[row, column]
            helps = (value[other] == low[other]) == ((slope > 0) == rising)
            movable = helps and low[other] < high[other] and abs(slope) > _SMALLEST_PIVOT
            if movable and abs(profit[column] / slope) < cheapest:
                entering, cheapest = column, abs(profit[column] / slope)
        if entering < 0:
            return False
        value[leaving] = low[leaving] if rising else high[leaving]
        variable[columns + row], variable[entering] = variable[entering], leaving
        _pivot(matrix, profit, rows, columns, row, entering)
    return False


@njit(cache=True)
def _pivot(matrix: Array, profit: Array, rows: int, columns: int, row: int, entering: int) -> None:
    pivot, matrix[row, entering] = matrix[row, entering], -1.0
    worth, profit[entering] = profit[entering], 0.0
    for column in range(columns):
        matrix[row, column] /= -pivot
        profit[column] += worth * matrix[row, column]
    for other in range(rows):
        factor = matrix[other, entering]
        if other != row and factor != 0:
            matrix[other, entering] = 0.0
            for column in range(columns):
                matrix[other, column] += factor * matrix[row, column]


@njit(cache=True)
def best_powers(
    tableau: Tableau,
    prices: Array,
    limit: Array,
    ramp: float,
    debt: float,
    now: int,
    modes: Integers,
    ends: Integers,
    begin: int,
    end: int,
    change: Array,
) -> float:
    """The saving of hours `begin` up to `end`, or NaN. Fills `change`, whose last entry is the forced change.

    Each hour has a mode and the end of its stretch. There is a column for each hour's change and one for the
    forced change, and a row for each stretch and each ramp that can bind.
    """
    matrix, profit, low, high, value, _ = tableau
    forced, columns, rows = end - begin, end - begin + 1, 0
    owed = debt if begin == now else 0.0
    low[forced], high[forced] = min(-owed, 0.0), max(-owed, 0.0)
    penalty = profit[forced] = UNPAID_PENALTY if owed > 0 else -UNPAID_PENALTY
    for hour in range(begin, end):
        column, mode = hour - begin, modes[hour]
        most = limit[mode, hour]
        if (hour > now and modes[hour - 1] != mode) or (hour + 1 < end and modes[hour + 1] != mode):
            most = min(most, ramp)
        low[column], high[column] = (-most, 0.0) if mode == UP else (0.0, most)
        profit[column] = -prices[hour]
        if hour == begin or ends[hour - 1] == hour:
            for other in range(columns):
                matrix[rows, other] = column <= other < ends[hour] - begin or (other == forced and hour == begin)
            low[columns + rows] = high[columns + rows] = -owed if hour == begin else 0.0
            rows += 1
        if hour > begin and modes[hour - 1] == mode and max(most, high[column - 1] - low[column - 1]) > ramp:
            for other in range(columns):
                matrix[rows, other] = 0.0
            matrix[rows, column], matrix[rows, column - 1] = 1.0, -1.0
            low[columns + rows], high[columns + rows] = -ramp, ramp
            rows += 1
    if not _maximise(tableau, rows, columns):
        return np.nan
    if begin == now:
        change[-1] = value[forced]
    saving = penalty * value[forced]
    for hour in range(begin, end):
        change[hour] = value[hour - begin]
        saving -= prices[hour] * change[hour]
    return saving
