"""What every way of solving a power flow offers: a `Layout` that describes the network, and `solve`.

Clusters, profiles, connections, controls and reports know a network through this module alone, so a route needs no
pandapower network. To add one, subclass `Route` and choose it in cosim/library/network/feeders/routes.py.

A route remembers nothing of any copy. What a copy carries from step to step, such as its taps, is a row of `settings`
that the caller keeps. So copies cannot reach each other, and a snapshot needs no help from the solver. A route must
survive `copy.deepcopy` and `pickle`: one that holds a foreign handle opens it again in `__setstate__`.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

LOADS = ("load", "asymmetric_load")
GENERATORS = ("sgen", "asymmetric_sgen")
PRODUCERS = (*GENERATORS, "gen")  # with those that hold a voltage, of which only the active power can be set


@dataclass(frozen=True)
class Elements:
    """Everything whose power a run can set. Each is a column of the powers that `solve` takes."""

    kind: np.ndarray
    """One of `LOADS` or `PRODUCERS`, "storage", or "added" for those of `Route.add_loads`."""
    index: np.ndarray
    """What the user calls it within its kind: a number or a name."""
    bus: np.ndarray
    """Its place in `Layout.buses`."""
    p_mw: np.ndarray
    """Consumed in the network as it was saved, over all phases: negative for a generator, 0 if out of service."""
    q_mvar: np.ndarray
    scaling: np.ndarray
    """From the power that the user's table states to the power consumed: negative for a generator, 0 if out."""
    rating_mva: np.ndarray
    """A generator's, or NaN."""
    in_service: np.ndarray
    """Whether it can be given a power, as it can with a scaling of 0."""
    q_per_p: np.ndarray
    """As it was saved, whatever its scaling. 0 where it was saved with no active power."""

    def __len__(self) -> int:
        return len(self.kind)

    @property
    def consumers(self) -> np.ndarray:
        """The places of the loads that were saved as consuming."""
        return np.flatnonzero(self.of(*LOADS) & (self.p_mw > 0))

    def of(self, *kinds: str) -> np.ndarray:
        """A mask of those that are in service and of these kinds."""
        return np.isin(self.kind, kinds) & self.in_service


@dataclass(frozen=True)
class Branch:
    """A line or a transformer in service."""

    kind: str
    """"line", "trafo" or "trafo3w"."""
    index: int | str
    ends: tuple[int, ...]
    """Places in `Layout.buses`. `PowerFlow.branch_mw` is measured at the first."""
    rating_mva: float
    """What it carries at 100 % and rated voltage. NaN if the network gives no rating: it is then not checked."""

    @property
    def name(self) -> str:
        return f"{self.kind}-{self.index}"


@dataclass(frozen=True)
class TapChanger:
    """Its position is a whole number of steps."""

    name: str
    """That of its `Branch`."""
    bus: int
    """The place in `Layout.buses` of the bus whose voltage it holds."""
    lowest: float
    highest: float
    step_pu: float
    """About how far one position up lifts that voltage; negative if it lowers it."""
    band_pu: tuple[float, float] | None = None
    """That of a controller saved with the network, which the caller is to run."""


@dataclass(frozen=True)
class Layout:
    buses: np.ndarray
    """What the user calls each bus: numbers or names."""
    bus_node: np.ndarray
    """The node of each bus, or -1 where it has no supply. Buses joined by a closed switch may share one."""
    admittance: sparse.csr_array
    """(nodes, nodes). Only the sizes off the diagonal are used, as a graph from which clusters are found."""
    sources: np.ndarray
    """Nodes."""
    source_pu: np.ndarray
    elements: Elements
    branches: tuple[Branch, ...]
    tap_changers: tuple[TapChanger, ...]
    settings: np.ndarray
    """A copy's settings at the start: the position of each tap changer, then whatever else the route wants kept."""
    tags: tuple[dict[str, str], ...] = ()
    """Each element's "name", "type" and "profile", where the network gives them."""
    profiles: Any = None
    """The tables that a SimBench network brings, by name, or an OpenDSS circuit's `LoadShapes`."""
    source_kv: tuple[float, ...] = ()
    """The rated voltage of each source's bus."""
    unrun_tap_controls: tuple[str, ...] = ()
    """In words, the controls saved with the network that act on its transformers, and that no run can follow."""
    unbalanced: bool = False
    """Whether a pandapower network has an asymmetric load or generator in service whose phases differ."""
    element_phases: np.ndarray | None = None
    """(elements, 3) from a route that has phases: the columns of `PowerFlow.phase_vm_pu` that each is connected to."""

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self  # it never changes

    @property
    def rated(self) -> list[Branch]:
        """The branches that have a column in `PowerFlow.loading_percent`."""
        return [branch for branch in self.branches if not np.isnan(branch.rating_mva)]

    def with_loads(self, buses: np.ndarray) -> Self:
        """With further elements, of no power yet, at these places in `buses`."""
        count = len(buses)
        zeros, ones, supplied = np.zeros(count), np.ones(count), self.bus_node[buses] >= 0
        new = (["added"] * count, np.arange(count), buses, zeros, zeros, ones, np.nan * ones, supplied, zeros)
        columns = [
            np.append(old, np.asarray(more)) for old, more in zip(vars(self.elements).values(), new, strict=True)
        ]
        return replace(self, elements=Elements(*columns))


@dataclass(frozen=True)
class PowerFlow:
    """One row for each copy. A copy that did not converge is NaN throughout, but for its settings."""

    vm_pu: np.ndarray
    """(copies, buses). NaN at a bus that is out of service or cut off. With phases, their mean."""
    converged: np.ndarray
    loss_mw: np.ndarray
    """Losses in lines, transformers and other branches."""
    head_mw: np.ndarray
    """Power drawn from the sources."""
    loading_percent: np.ndarray
    """(copies, rated branches), as pandapower defines it. With phases, the worst."""
    branch_mw: np.ndarray
    """(copies, rated branches): the power that enters each at its first end, over all phases."""
    phase_vm_pu: np.ndarray | None = None
    """(copies, buses, 3) from a route that has phases. NaN for a phase that a bus lacks."""
    settings: np.ndarray | None = None
    """(copies, settings) as its regulators left them, from a route that has its own."""
    head_mvar: np.ndarray | None = None
    """Reactive power drawn from the sources. Every route gives it."""
    unit_mva: np.ndarray | None = None
    """(copies, units), complex: what each ext_grid and then each gen generates, from a route that holds generators."""

    @classmethod
    def failed(cls, copies: int, buses: int, rated: int = 0, phases: bool = False, units: int = 0) -> Self:
        def unknown(*shape: int) -> np.ndarray:
            return np.full((copies, *shape), np.nan)

        by_branch, by_phase = (unknown(rated), unknown(rated)), unknown(buses, 3) if phases else None
        flow = cls(unknown(buses), np.zeros(copies, bool), unknown(), unknown(), *by_branch, by_phase)
        return replace(flow, head_mvar=unknown(), unit_mva=unknown(units) * (1 + 1j) if units else None)

    def failed_like(self, copies: int) -> Self:
        phases, units = self.phase_vm_pu is not None, 0 if self.unit_mva is None else self.unit_mva.shape[1]
        return self.failed(copies, self.vm_pu.shape[1], self.loading_percent.shape[1], phases, units)

    def put(self, rows: np.ndarray, other: PowerFlow) -> None:
        for name, array in vars(self).items():
            if array is not None and (new := getattr(other, name)) is not None:
                array[rows] = new


class Trial(NamedTuple):
    """One copy's voltages, before the rest of its power flow is worked out."""

    vm_pu: np.ndarray | None
    """None if there is no solution."""
    flow: Callable[[], PowerFlow]
    near: Any = None
    """Where the next trial under the same settings may start."""


class Route(ABC):
    """Solves copies of one network, each with its own powers and settings."""

    has_regulators = False
    """Whether the route moves taps itself. If not, the caller's tap changers move them."""

    has_slopes = False
    """Whether it has `slopes`. If not, a scheme finds them by trying each site."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.notices: list[str] = []
        self.warnings: list[str] = []
        """For the person who runs it, as `notices` are: what the route leaves out of this network."""

    @abstractmethod
    def solve(
        self, p_mw: np.ndarray, q_mvar: np.ndarray, settings: np.ndarray, regulate: bool = False, source_pu: Any = None
    ) -> PowerFlow:
        """Powers are (copies, elements), consumed, with all scaling applied; `settings` is (copies, settings).

        An element with phases keeps its own split between them. With `regulate`, a route's own regulators act from
        `settings` on, and the flow says where they ended; without it they stand still. No argument is changed or
        kept, and the flow's arrays are new. A copy with no solution, or with a NaN power, raises nothing.

        `source_pu` gives each copy a voltage for its sources. Only `SwitchedRoute` passes it, from the settings.
        """

    def trial(self, p_mw: np.ndarray, q_mvar: np.ndarray, settings: np.ndarray, near: Any = None) -> Trial:
        """As `solve`, for one row that will be solved again and again."""
        flow = self.solve(p_mw, q_mvar, settings)
        return Trial(flow.vm_pu[0] if flow.converged[0] else None, lambda: flow)

    def solve_outages(
        self, p_mw: np.ndarray, q_mvar: np.ndarray, settings: np.ndarray, outages: Sequence[str]
    ) -> PowerFlow:
        """Voltages and branch flows with one element out in each row, such as "line-3". `settings` is one row."""
        raise NotImplementedError

    def slopes(self, settings: np.ndarray, *, bus: int | None = None, branch: int = 0) -> np.ndarray:
        """Near no load, how a bus's voltage (pu), or else a rated branch's power (MW), moves with each element's MW.

        The imaginary part is the same for each Mvar.
        """
        raise NotImplementedError

    def add_loads(self, buses: np.ndarray) -> None:
        """Append constant-power elements at these places in `layout.buses`, shared equally by each bus's phases.

        Called before the run. A route extends this to make room for them in its own model.
        """
        self.layout = self.layout.with_loads(buses)

    def constant_power_at(self, loads: np.ndarray) -> np.ndarray:
        """The elements that draw a constant power where these loads are. A route whose loads do not, adds them."""
        return loads
