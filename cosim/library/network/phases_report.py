"""The voltage of each phase, in networks that are solved phase by phase."""

from __future__ import annotations

from typing import Any

import pandas as pd

from cosim.report import Plot, Section, Table, Topic, plots

_TEXT = (
    "Voltages from phase to earth, each at its worst in any copy and at any time. "
    "The feeders' lowest and highest voltage, and the band, hold for every phase."
)


class Phases(Topic):
    order = 32

    def applies(self) -> bool:
        return bool(self._components())

    def sections(self) -> list[Section]:
        components, sections = self._components(), []
        for name in components:
            table = self.run.table(f"{name}.phases")
            by_network = table.groupby("network", sort=False)
            items: list[Any] = [self._plot(name, str(network), rows) for network, rows in by_network]
            sections.append(
                Section(f"Phases in {name}" if len(components) > 1 else "Phases", _TEXT, [*items, _extremes(table)])
            )
        return sections

    def _components(self) -> list[str]:
        return [name for name in self.giving("buses_in_violation") if f"{name}.phases" in self.run.tables]

    def _plot(self, component: str, network: str, rows: pd.DataFrame) -> Plot:
        band_pu = [
            self.parameter(component, key, "pu", pu) for key, pu in (("min_voltage", 0.95), ("max_voltage", 1.05))
        ]
        is_low = rows.min_voltage_pu + rows.max_voltage_pu < sum(band_pu)
        numbered = pd.api.types.is_integer_dtype(rows.bus)
        places = rows.bus.to_numpy() if numbered else pd.factorize(rows.bus)[0]
        worst_pu = rows.min_voltage_pu.where(is_low, rows.max_voltage_pu).set_axis(places)
        series = {f"phase {phase}": pu.sort_index() for phase, pu in worst_pu.groupby(rows.phase.to_numpy())}
        x_title, limits = "Bus" if numbered else "Bus, in the network's order", {f"{pu:g} pu": pu for pu in band_pu}
        title = f"{network}: the voltage furthest from the middle of the band"
        return plots.lines(title, series, "pu", x_title=x_title, limits=limits, points=series, wide=True)


def _extremes(table: pd.DataFrame) -> Table:
    by_phase = table.groupby(["network", "phase"])
    low, high = table.loc[by_phase.min_voltage_pu.idxmin()], table.loc[by_phase.max_voltage_pu.idxmax()]
    columns = {
        "Network": low.network,
        "Phase": low.phase,
        "Lowest (pu)": low.min_voltage_pu,
        "Lowest at bus": low.bus.astype(str),
        "Highest (pu)": high.max_voltage_pu,
        "Highest at bus": high.bus.astype(str),
    }
    frame = pd.DataFrame({name: values.to_numpy() for name, values in columns.items()})
    return Table("Each phase's extremes", frame, {"Lowest (pu)": ".4f", "Highest (pu)": ".4f"})
