"""The network of `transmission_network`, as its parameters ask for it."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import cosim
from cosim.errors import InputError, suggest
from cosim_models.feeders.batch import balanced_route
from cosim_models.feeders.circuit import KEEP_PLACEHOLDERS, NO_RATING_MVA
from cosim_models.feeders.layout import ENDS
from cosim_models.feeders.route import Trial
from cosim_models.feeders.switched import SwitchedRoute
from cosim_models.transmission.units import share_slack, units_of

from ..feeders.controls import tap_control
from ..feeders.events import Switching, pandapower_switches
from ..feeders.profiles import profiles_of
from ..feeders.start import tell_what_is_left_out

_route_of = partial(balanced_route, batch=False)


class Network:
    """Powers are P and Q consumed, (2, elements). `with_elements` completes it, once the guests' buses are known."""

    def __init__(self, component: cosim.Component) -> None:
        params = component.params
        with InputError.at("network"):
            net = cosim.read_network(params.network)
        self.units, self.bus_kv, self._geo = units_of(net), net.bus.vn_kv.to_numpy(float), net.bus.get("geo")
        with InputError.at("slack"):
            if params.slack != "saved":
                share_slack(net, self._slack_weights(params.slack))
        if params.reactive_limits is not None:
            net.user_pf_options["enforce_q_lims"] = params.reactive_limits
        net[KEEP_PLACEHOLDERS] = True
        with InputError.at("network" if params.slack == "saved" else "slack"):
            try:
                self.route = _route_of(net)
            except (NotImplementedError, ValueError) as error:
                raise InputError(f"pandapower cannot solve it so: {error}") from None
        self.switches = pandapower_switches(net, _route_of)
        self.branches = _branches(net)
        if count := int(net.impedance.in_service.sum()):
            component.notice(f"{count:,} of its branches are impedances, which have no rating and so no loading")
        tell_what_is_left_out(component, self.route)

    def with_elements(self, component: cosim.Component, buses: np.ndarray) -> None:
        """Give an element to these buses and to each source. A grid may trip any other generator."""
        params, sources = component.params, self.units.slack.to_numpy()
        events, running = dict(enumerate(params.events)), self.units.in_service.to_numpy(bool) & ~sources
        tripped = self.units.index[running].tolist() if component.context.place else []
        self.switching = Switching(component, self.route, lambda: self.switches, events, also=tripped)
        route = self.route = self.switching.route
        first, buses = len(route.layout.elements), np.unique(buses)
        route.add_loads(np.concatenate([buses, self.units.bus[sources]]))
        layout = self.layout = route.layout
        self.element_at = np.full(len(layout.buses), -1)
        self.element_at[buses] = first + np.arange(len(buses))
        elements = np.zeros(len(self.units), int)
        elements[self.units.index.str.startswith("gen")] = np.flatnonzero(layout.elements.kind == "gen")
        elements[sources] = first + len(buses) + np.arange(sources.sum())
        self.units["element"], self._source_elements = elements, np.where(sources, elements, -1)
        with InputError.at("profiles"):
            self.profiles = profiles_of(component, layout, params.profiles)
        with InputError.at("taps"):
            self.taps = tap_control(params.taps, route, 1)
        self.settings = layout.settings[None].copy()
        self.rated = self.branches.index.get_indexer([branch.name for branch in layout.rated])
        ratings_mva = pd.Series({branch.name: branch.rating_mva for branch in layout.branches}, dtype=float)
        self.branches["rating_mva"] = ratings_mva.where(ratings_mva < NO_RATING_MVA)
        self.branches["in_use"] = self.branches.index.isin(ratings_mva.index)
        self._idle = np.where(self.branches.in_use, np.nan, 0.0)
        self._saved = np.array([layout.elements.p_mw, layout.elements.q_mvar])
        self._kept = np.ones(len(layout.elements))
        self._tried_for: tuple[bytes | None, bytes] = None, b""
        self._trial: Trial

    def all_branches(self) -> list[str]:
        """Those that are ever in service. An impedance often stands for a transformer with no rating."""
        ever_closed = [name for name, closed in self.switches.closed.items() if closed or name in self.switching.names]
        return [branch.name for branch in self.layout.branches] + [n for n in ever_closed if n.startswith("impedance")]

    def unit_named(self, name: str) -> str:
        units = self.units
        found = [name] if name in units.index else units.index[units.name == name].tolist()
        if len(found) != 1:
            problem = f'several generators are named "{name}"' if found else f'the network has no generator "{name}"'
            raise InputError(f"{problem}.{suggest(name, units.index)}")
        return found[0]

    def settings_at(self, time_s: float, now_s: float) -> np.ndarray:
        """With the events up to that time, and all else as it is now."""
        settings, now, then = self.settings.copy(), self.switching.closed_at(now_s), self.switching.closed_at(time_s)
        settings[:, self.switching.columns] = np.where(now == then, settings[:, self.switching.columns], then)
        return settings

    def replace_load(self, bus: int, replaced_mw: float, by: str) -> None:
        """Scale down the loads at a bus, and their profiles, by this much of their saved power."""
        elements = self.layout.elements
        loads = elements.consumers[elements.bus[elements.consumers] == bus]
        saved_mw, left_mw = elements.p_mw[loads].sum(), elements.p_mw[loads] @ self._kept[loads]
        if replaced_mw > left_mw * (1 + 1e-9):
            raise InputError(
                f"{by} would stand in for {replaced_mw:.4g} MW at bus {self.layout.buses[bus]}, "
                f"which has only {left_mw:.4g} MW of load"
            )
        self._kept[loads] -= replaced_mw / saved_mw

    def own_powers(self, time_s: float) -> np.ndarray:
        if not self.profiles:
            return self._saved * self._kept
        played = self.profiles.at(time_s)
        return np.where(np.isnan(played), self._saved, played) * self._kept

    def served(self, settings: np.ndarray) -> np.ndarray:
        """Whether each element is switched on and has a supply."""
        if isinstance(self.route, SwitchedRoute):
            return self.route.served(settings)[0]
        return self.layout.elements.in_service

    def undisturbed(self) -> np.ndarray:
        return self.route.undisturbed(self.settings) if isinstance(self.route, SwitchedRoute) else self.settings

    def trial(self, powers: np.ndarray) -> Trial:
        """It is solved again only if something has changed, and then from the last solution."""
        if (asked := (self.settings.tobytes(), powers.tobytes())) != self._tried_for:
            near = self._trial.near if asked[0] == self._tried_for[0] else None
            self._tried_for, self._trial = asked, self.route.trial(powers[:1], powers[1:], self.settings, near)
        return self._trial

    def moved_at_sources(self, powers: np.ndarray) -> np.ndarray:
        """For each unit. The power flow decides a source's own power, so a change has an element beside it."""
        return np.where(self._source_elements >= 0, powers[0, self._source_elements], 0.0)

    def by_branch(self, of_rated: np.ndarray) -> np.ndarray:
        """A value for every branch: 0 for one that is never in use, and NaN for one with no rating."""
        values = self._idle.copy()
        values[self.rated] = of_rated
        return values

    def bus_table(self) -> pd.DataFrame:
        """x and y are NaN where the network has no coordinates."""
        points = pd.Series(self._geo, dtype=object).astype(str).str.extract(r"\[\s*([-+\d.e]+)\s*,\s*([-+\d.e]+)")
        x, y = points.astype(float).to_numpy().T if len(points) else (np.nan, np.nan)
        return pd.DataFrame({"bus": self.layout.buses, "vn_kv": self.bus_kv, "x": x, "y": y})

    def _slack_weights(self, slack: Any) -> np.ndarray:
        weights = self.units.size_mw
        if slack != "shared":
            weights = pd.Series({self.unit_named(name): weight for name, weight in slack.items()}, dtype=float)
        weights = weights.reindex(self.units.index, fill_value=0.0).to_numpy() * self.units.in_service.to_numpy(bool)
        if not weights.any():
            raise InputError("no generator in service has a weight")
        return weights


def _branches(net: Any) -> pd.DataFrame:
    """Every line and transformer by name, with its buses. Only one with three windings has a third."""
    ends = {
        f"{kind}-{index}": [*map(str, buses), ""][:3]
        for kind, columns in ENDS.items()
        for index, *buses in net[kind][list(columns)].itertuples()
    }
    return pd.DataFrame.from_dict(ends, "index", columns=["from_bus", "to_bus", "third_bus"])
