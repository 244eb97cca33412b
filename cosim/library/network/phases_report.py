"""The voltage of each phase, in networks that are solved phase by phase."""

from __future__ import annotations

import pandas as pd

from cosim.report import Plot, Section, Table, plots

from .topic import NetworkTopic, levels

_TEXT = (
    "Voltages as the loads see them, each at its worst in any copy and at any time. "
    "The feeders' lowest and highest voltage, and the band, hold for every phase."
)


class Phases(NetworkTopic):
    order = 32

    def concerned(self) -> list[str]:
        return self.giving("buses_in_violation", tables=("phases",))

    def sections(self) -> list[Section]:
        return [one._section() for one in self.each()]

    def _section(self) -> Section:
        table = self.own_table("phases")
        drawn = [self._plot(str(network), rows) for network, rows in table.groupby("network", sort=False)]
        return Section(self.titled("Phases", " in "), _TEXT, [*drawn, _extremes(table)])

    def _plot(self, network: str, rows: pd.DataFrame) -> Plot:
        is_low = rows.min_voltage_pu + rows.max_voltage_pu < sum(self.band_pu)
        numbered = pd.api.types.is_integer_dtype(rows.bus)
        places = rows.bus.to_numpy() if numbered else pd.factorize(rows.bus)[0]
        worst_pu = rows.min_voltage_pu.where(is_low, rows.max_voltage_pu).set_axis(places)
        series = {f"phase {phase}": pu.sort_index() for phase, pu in worst_pu.groupby(rows.phase.to_numpy())}
        x_title, limits = "Bus" if numbered else "Bus, in the network's order", levels(*self.band_pu)
        title = f"The voltage furthest from the middle of the band, in {network}"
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
