"""The P and Q that a network's resources can bring about at its heads, within every limit.

A corner is the furthest point in one direction. It is found by a linear programme whose limits are cut from the AC
power flow, again and again, until the power flow holds them. Directions are added where the outline is coarsest.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from cosim_models.arrays import Array
from cosim_models.dispatch.programme import Programme

Trials = Callable[[Array], tuple[Array, Array]]
"""From rows of complex powers by site, to the head's complex power and each limit's excess in points."""

_MARGIN = 0.01  # points
_MOST_ROUNDS, _MOST_NEW_CUTS, _MOST_CORNERS = 40, 12, 40
_LEAST_PROBES, _POWERS_AT_ONCE = 32, 2**15  # a batch of probes should stay in the processor's cache
_PROBE, _SETTLED, _COARSEST = 1e-5, 2e-4, 5e-3  # each a part of the size of what can be moved
_FREE_ROUNDS, _SHRINK = 8, 0.7
_TILT = 1e-3  # in radians, which picks an end of an edge that is square to an axis


class Corner(NamedTuple):
    head_mva: complex
    drawn_mva: Array
    limit: str
    """The tightest of the network's that binds there, if any does."""


class Feeder:
    """Its sites' powers lie between `least` and `most`, which are complex, as `start` is."""

    def __init__(self, trials: Trials, name: Callable[[int], str], start: Array, least: Array, most: Array) -> None:
        self._trials, self._name, self._least = trials, name, least.view(float)
        self._free = np.flatnonzero(most.view(float) - self._least > 1e-12)
        self._span = (most.view(float) - self._least)[self._free]
        self._start = np.clip((start.view(float) - self._least)[self._free] / self._span, 0, 1)
        (self.head_mva,), (excess,) = self._at(self._start[None])
        self.holds_at_start = bool(excess.max() <= 0)
        self._inside = self._start if self.holds_at_start else None
        """Any point that holds the limits."""
        self._first_slopes: dict[tuple[bytes, bytes], tuple[Array, Array]] = {}
        """Every direction begins at the same point, and many take the same first step."""

    def furthest(self, direction: complex) -> Corner | None:
        """None if no powers hold its limits. A point has a share from 0 to 1 for each P and Q that can move."""
        point, best, step, reach = self._start, None, 0 * self._start, 1.0
        rows, bounds, limits = np.zeros((0, len(point))), np.zeros(0), np.zeros(0, int)
        for attempt in range(_MOST_ROUNDS):
            point, head_mva, excess = self._solved_near(point)
            if excess is None:
                return None
            if holds := excess.max() <= 0:
                self._inside = point
                if not best or (head_mva / direction).real > (best.head_mva / direction).real:
                    best = self._corner(point, head_mva, excess)
            if not len(point):
                break
            # Where a limit bends the other way, an old cut shuts out points that hold it, and so is eased.
            bounds = np.maximum(bounds, rows @ point - excess[limits] - _MARGIN)
            passed = np.argsort(-excess)[: min(_MOST_NEW_CUTS, np.count_nonzero(excess > 0))]
            cut = np.union1d(limits, passed)
            key = point.tobytes(), cut.tobytes()
            head_slopes, slopes = self._first_slopes.get(key) or self._slopes(point, head_mva, excess, cut)
            if attempt < 2:
                self._first_slopes[key] = head_slopes, slopes
            rows, limits = np.vstack([rows, slopes]), np.append(limits, cut)
            bounds = np.append(bounds, slopes @ point - excess[cut] - _MARGIN)
            gain = (head_slopes / direction).real
            last, point = point, _best_within(gain, rows, bounds, *np.clip([point - reach, point + reach], 0, 1))
            # Losses bend the gain too, so steps that swing to and fro are shortened.
            turned, step = (point - last) @ (step * self._span**2) < 0, point - last
            reach = 0.5 * np.abs(step).max() if turned else 1.5 * reach
            if attempt >= _FREE_ROUNDS and not holds:  # with many sites, cuts alone close in far too slowly
                reach = min(reach, _SHRINK * np.abs(step).max())
            is_still = abs(gain @ (point - last)) <= _SETTLED * np.abs(gain).sum()
            is_hopeless = (rows @ point > bounds + _MARGIN).any() and np.allclose(point, last, atol=_SETTLED)
            if is_hopeless or (is_still and holds):
                break
        found = filter(None, (best, None if holds else self._toward(point)))
        return max(found, key=lambda corner: (corner.head_mva / direction).real, default=None)

    def _at(self, points: Array) -> tuple[Array, Array]:
        return self._trials(self._drawn(points))

    def _drawn(self, points: Array) -> Array:
        drawn = np.tile(self._least, (len(points), 1))
        drawn[:, self._free] += points * self._span
        return drawn.view(complex)

    def _corner(self, point: Array, head_mva: complex, excess: Array) -> Corner:
        limit = self._name(int(excess.argmax())) if excess.max() > -20 * _MARGIN else ""
        return Corner(head_mva, self._drawn(point[None])[0], limit)

    def _solved_near(self, point: Array) -> tuple[Array, complex, Array | None]:
        """Back toward no power, from beyond the collapse."""
        idle = np.clip(-self._least[self._free] / self._span, 0, 1)
        for _ in range(_MOST_ROUNDS):
            (head_mva,), (excess,) = self._at(point[None])
            if np.isfinite(head_mva):
                return point, head_mva, excess
            point = idle + 0.6 * (point - idle)
        return point, head_mva, None

    def _slopes(self, point: Array, head_mva: complex, excess: Array, limits: np.ndarray) -> tuple[Array, Array]:
        steps, parts = _PROBE * self._span.sum() / self._span * np.where(point > 0.5, -1, 1), []
        here, stepped = self._drawn(np.array([point, point + steps])).view(float)
        at_once = max(_LEAST_PROBES, _POWERS_AT_ONCE // len(here))
        for probed in np.split(self._free, range(at_once, len(point), at_once)):
            drawn = np.tile(here, (len(probed), 1))
            drawn[np.arange(len(probed)), probed] = stepped[probed]
            heads_mva, moved = self._trials(drawn.view(complex))
            parts.append(np.column_stack([heads_mva - head_mva, moved[:, limits] - excess[limits]]))
        slopes = np.nan_to_num(np.vstack(parts).T / steps)
        return slopes[0], slopes[1:].real

    def _toward(self, outside: Array) -> Corner | None:
        """The last resort: as far from a point that holds the limits toward this one as they still hold."""
        if self._inside is None:
            return None
        points = self._inside + np.linspace(0, 1, 200)[:, None] * (outside - self._inside)
        heads_mva, excess = self._at(points)
        last = np.flatnonzero(excess.max(axis=1) <= 0).max(initial=0)
        return self._corner(points[last], heads_mva[last], excess[last])


def _best_within(gain: Array, rows: Array, bounds: Array, low: Array, high: Array) -> Array:
    """The most gain with `rows @ point <= bounds`, or where that cannot be, the least excess."""
    if not len(rows):
        return np.where(gain > 0, high, low)
    scale = np.abs(rows).max(axis=1, initial=1e-9)
    programme = Programme("a corner of the flexibility region", presolve="off")
    programme.add_variables(-gain / np.abs(gain).max(initial=1e-15), low, high)
    programme.add_variables(np.full(len(rows), 1e6), 0.0, np.inf)
    programme.add_rows(np.hstack([rows / scale[:, None], -np.eye(len(rows))]), -np.inf, bounds / scale)
    return programme.solve()[0][: len(gain)].clip(0, 1)


def outline(feeders: Iterable[Feeder], has_reactive_power: bool) -> list[Corner]:
    """The corners of the sum of the feeders' heads, anticlockwise from the most P. With no reactive power they are the
    two ends of a line. There are none if some feeder's limits cannot be held."""
    feeders, corners = list(feeders), dict[float, Corner]()

    def add(angle: float) -> bool:
        parts = [feeder.furthest(np.exp(1j * angle)) for feeder in feeders]
        if found := all(parts):
            heads_mva, drawn_mva, limits = zip(*parts, strict=True)  # type: ignore[misc]
            corners[angle] = Corner(sum(heads_mva), np.concatenate(drawn_mva), next(filter(None, limits), ""))
        return found

    axes = np.arange(4) * np.pi / 2
    if not all(map(add, np.append(axes - _TILT, axes + _TILT) if has_reactive_power else (0.0, np.pi))):
        return []
    heads_mva = np.array([corner.head_mva for corner in corners.values()])
    size_mva = max(np.ptp(heads_mva.real), np.ptp(heads_mva.imag))
    corners[min(corners) + 2 * np.pi] = corners[min(corners)]
    edges = list(itertools.pairwise(sorted(corners))) if has_reactive_power else []
    while edges and len(corners) < _MOST_CORNERS:
        first, second = edges.pop(0)
        start, end = corners[first].head_mva, corners[second].head_mva
        square = first + np.angle((end - start) * -1j / np.exp(1j * first))
        may_bulge = abs(end - start) * (second - first) > _COARSEST * size_mva and first < square < second
        if not (may_bulge and add(square)):
            continue
        if ((corners[square].head_mva - start) / np.exp(1j * square)).real > _COARSEST * size_mva:
            edges += [(first, square), (square, second)]
    ordered = [corners[angle] for angle in sorted(corners)[:-1]]
    before = [ordered[-1], *ordered[:-1]]
    return [
        c for c, last in zip(ordered, before, strict=True) if abs(c.head_mva - last.head_mva) > 1e-4 * size_mva
    ] or ordered[:1]
