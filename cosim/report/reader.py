"""Finds a run's signals by their roles, and follows its links."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from functools import cached_property
from itertools import islice

import networkx as nx
import pandas as pd

from cosim.money import Currency
from cosim.report import arrivals
from cosim.report.clock import Clock
from cosim.results.folder import Piece
from cosim.results.links import Link
from cosim.results.run_data import RunData
from cosim.scenario.catalogue import offered
from cosim.scenario.roles import in_unit_of_role


def title_of(run: RunData, component: str) -> str:
    """What a person would call it, and the user's name for it where that is another, as in "Electric cars (fleet)"."""
    kind = _kind_of(run, component)
    if not kind:
        return component
    return kind if f" {component} ".casefold() in f" {kind} ".casefold() else f"{kind} ({component})"


def _kind_of(run: RunData, component: str) -> str | None:
    name = run.summary["components"][component]["type"]
    return next((titles[name] for _, titles in offered("TITLES") if name in titles), None)


class RunReader:
    def __init__(self, run: RunData) -> None:
        self.run = run

    @cached_property
    def currency(self) -> Currency:
        return Currency.read(self.run.summary)

    @cached_property
    def clock(self) -> Clock:
        return Clock.of(self.run.summary)

    def title(self, component: str) -> str:
        return title_of(self.run, component)

    def called(self, component: str) -> str:
        """The same within a sentence, as in "operating envelopes"."""
        kind = _kind_of(self.run, component)
        return kind[0].lower() + kind[1:] if kind else component

    @cached_property
    def has_grid(self) -> bool:
        """Whether a plant makes a frequency, which is then what the scenario is about."""
        return any(self.run.summary["components"][name]["plant"] for name in self.giving("frequency"))

    def giving(self, *roles: str, tables: tuple[str, ...] = ()) -> list[str]:
        """The components that have a recorded output in each of these roles, and each of these tables."""
        stored = set(self.run.tables) if tables else set()
        return [
            name
            for name in self.run.summary["components"]
            if all((name, role) in self._signals for role in roles) and all(f"{name}.{t}" in stored for t in tables)
        ]

    def signal_name(self, component: str, role: str) -> str:
        """That of a component's recorded output in that role, as "component.port"."""
        return self._signals[component, role]

    def signal(self, component: str, role: str) -> pd.DataFrame:
        """A component's output in that role, in the role's unit."""
        return pd.concat(self.pieces(component, role))

    def arrays(self, component: str, role: str) -> Piece:
        """The same as `times`, `values` and `columns`, which cost far less than a table."""
        name = self.signal_name(component, role)
        piece, unit = self.run.arrays(name), self.run.summary["signals"][name]["unit"]
        return piece._replace(values=in_unit_of_role(piece.values, unit, role, self.currency))

    def series(self, component: str, role: str) -> pd.Series:
        """The table's only column, for an output that is one number."""
        return self.signal(component, role).iloc[:, 0]

    def pieces(self, component: str, role: str) -> Iterator[pd.DataFrame]:
        """The table in consecutive pieces, for a signal too large to hold at once."""
        name = self.signal_name(component, role)
        unit = self.run.summary["signals"][name]["unit"]
        return (in_unit_of_role(piece, unit, role, self.currency) for piece in self.run.signal_pieces(name))

    def is_thinned(self, signal: str) -> bool:
        """Whether `record` left out some of its component's steps."""
        times_s = [time_s for piece in islice(self.run.signal_pieces(signal), 2) for time_s in piece.index[:2]]
        step_s = self.run.summary["components"][signal.partition(".")[0]]["step_s"]
        next_s = times_s[1] if len(times_s) > 1 else self.run.summary["duration_s"]
        return bool(next_s - times_s[0] > step_s * (1 + 1e-6))

    def thinned(self, outputs: Collection[tuple[str, str]]) -> list[str]:
        """Of these outputs, each a component and a role, the signals of which `record` left out steps."""
        return [name for output, name in reversed(self._signals.items()) if output in outputs and self.is_thinned(name)]

    @property
    def links(self) -> list[Link]:
        return self.run.links

    def downstream(self, component: str) -> set[str]:
        """The component, and all that its outputs reach through links."""
        return nx.descendants(self._wiring, component) | {component} if self.links else {component}

    def upstream(self, component: str) -> set[str]:
        """The component, and all whose outputs reach it."""
        return nx.ancestors(self._wiring, component) | {component}

    def links_into(self, component: str, role: str | None = None, *, recorded: bool = True) -> list[Link]:
        """The links into a component, or into its input in that role. By default, only those from recorded outputs."""
        return [
            link
            for link in self.links
            if link.target.component == component
            and role in (None, link.target.role)
            and (link.source.signal in self.run.summary["signals"] or not recorded)
        ]

    def sent_on(self, link: Link) -> pd.DataFrame:
        """What a link was given to carry, with its scale, in the unit of its target's role or else its target."""
        return in_unit_of_role(arrivals.sent_on(self.run, link), link.target.unit, link.target.role, self.currency)

    def arrived_on(self, link: Link) -> pd.DataFrame:
        """What its target had from it at each of its own steps, after delay and loss, in the same unit."""
        return in_unit_of_role(arrivals.arrived_on(self.run, link), link.target.unit, link.target.role, self.currency)

    @cached_property
    def _wiring(self) -> nx.DiGraph:
        graph: nx.DiGraph = nx.DiGraph([(link.source.component, link.target.component) for link in self.links])
        graph.add_nodes_from(self.run.summary["components"])
        return graph

    @cached_property
    def _signals(self) -> dict[tuple[str, str], str]:
        signals = reversed(self.run.summary["signals"].items())
        return {(name.partition(".")[0], facts["role"]): name for name, facts in signals if facts["role"]}
