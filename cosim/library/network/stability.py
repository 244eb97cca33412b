"""Whether the voltage settles, in feeders that a controller steers by their own signals."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from cosim.report import Settling, Stability, judge_settling

TOLERANCE_PU = 0.005  # a tenth of the way from nominal to the usual limit
_MOST_FEEDERS = 3  # of thousands, those that move most
_VOLTAGES = ("min_voltage", "max_voltage")


class VoltageStability(Stability):
    order = 31
    quantity, unit = "voltage", "pu"

    def judgements(self) -> Iterator[tuple[str, Settling, str]]:
        for feeders in filter(self._is_controlled, dict.fromkeys(n for role in _VOLTAGES for n in self.giving(role))):
            if self._has_loads_of_its_own(feeders):
                cause = "profiles or connected devices move it too, which cannot be told from a swing of the loop"
                yield feeders, Settling("not judged", cause=cause), feeders
                continue
            load_mw = self.disturbances(feeders).added_load_mw
            frames = [self._most_restless(feeders, role) for role in _VOLTAGES if feeders in self.giving(role)]
            voltages = [pair for frame in frames for pair in frame.items()]
            # The highest voltage is often the source's, which is fixed and says nothing.
            for name, voltage_pu in [pair for pair in voltages if pair[1].nunique() > 1] or voltages[:1]:
                place = feeders if f"{feeders}.{name}" in self.run.signals else f"feeder {name}"
                yield place, judge_settling(voltage_pu, TOLERANCE_PU, load_mw), feeders

    def _has_loads_of_its_own(self, feeders: str) -> bool:
        given = self.run.scenario["components"][feeders]
        networks = given["networks"].values() if isinstance(given.get("networks"), dict) else ()
        asked = any(each.get("profiles") not in (None, "auto", "none") for each in (given, *networks))
        table = f"{feeders}.feeders"
        found = table in self.run.tables and any(self.run.table(table).get("has_profiles", ()))
        links = self.links_into(feeders, recorded=False)
        drawing = {link.source.component for link in links if link.target.port.endswith("_drawn_mw")}
        resources = drawing.intersection(self.giving(tables=("price_settlement",)))
        return bool(given.get("connections") or resources) or asked or found

    def _is_controlled(self, feeders: str) -> bool:
        """Whether a voltage that they give comes back to them. An older folder has units for recorded ports only."""
        return any(
            link.source.component == feeders
            and (link.source.unit in ("pu", None) or "voltage" in (link.source.role or ""))
            and link.target.component in self.upstream(feeders)
            for link in self.links
        )

    def _most_restless(self, feeders: str, role: str) -> pd.DataFrame:
        pieces = self.pieces(feeders, role)
        travel_pu = sum(np.nansum(np.abs(np.diff(piece.to_numpy(), axis=0)), axis=0) for piece in pieces)
        chosen = np.argsort(-travel_pu, kind="stable")[:_MOST_FEEDERS]
        return pd.concat(piece.iloc[:, chosen] for piece in self.pieces(feeders, role))
