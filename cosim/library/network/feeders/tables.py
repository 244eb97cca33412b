"""The tables of `feeders`."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from cosim_models.feeders.population import Population

from .schematic import schematic
from .tally import Tally


def all_tables(
    population: Population, names: Sequence[str], labels: Sequence[str], tally: Tally
) -> dict[str, pd.DataFrame]:
    return {
        "feeders": _feeder_table(population, names, labels, tally),
        "buses": _bus_table(population, names),
        "branches": _branch_table(population, names, tally),
        "worst_profile": _worst_profile(population, labels, tally),
        "worst_moment": _worst_moment(population, labels, tally),
        **tally.phases.tables(names),
    }


def _feeder_table(population: Population, names: Sequence[str], labels: Sequence[str], tally: Tally) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "feeder": labels,
            "network": np.repeat(names, [group.copies for group in population.groups]),
            "disturbed": population.disturbance_share > 0,
            "peak_load_mw": population.peak_mw,
            "min_voltage_pu": tally.feeders.min_voltage_pu,
            "max_voltage_pu": tally.feeders.max_voltage_pu,
            "time_out_of_band_s": tally.feeders.time_out_of_band_s,
            "longest_return_to_band_s": tally.feeders.longest_return_to_band_s,
            "failed_power_flows": tally.feeders.failed_power_flows.astype(int),
            "max_loading_percent": tally.loading.feeder_percent,
            "tap_operations": np.concatenate([group.tap_operations.sum(axis=1) for group in population.groups]),
        }
    )


def _bus_table(population: Population, names: Sequence[str]) -> pd.DataFrame:
    """Each network's buses in the order of `voltage_pu`. Cluster 0 stands for none."""
    tables = [
        pd.DataFrame({"network": name, "bus": group.layout.buses, "cluster": group.cluster_of_bus + 1})
        for name, group in zip(names, population.groups, strict=True)
    ]
    buses = pd.concat(tables, ignore_index=True)
    return buses.astype({"bus": str}) if buses.bus.dtype == object else buses  # names beside numbers


def _branch_table(population: Population, names: Sequence[str], tally: Tally) -> pd.DataFrame:
    """Each network's lines and transformers, at their worst in any copy. The rated ones are in the ports' order."""
    rows, loading = [], tally.loading
    for number, (name, group) in enumerate(zip(names, population.groups, strict=True)):
        figures = zip(loading.highest_percent[number], loading.overloaded_s[number], strict=True)
        for branch in group.layout.branches:
            checked = not np.isnan(branch.rating_mva)
            ends = [str(group.layout.buses[end]) for end in branch.ends[:2]]
            rows.append((name, branch.name, *ends, branch.rating_mva, *(next(figures) if checked else [np.nan] * 2)))
    columns = ["network", "branch", "from_bus", "to_bus", "rating_mva", "max_loading_percent", "time_overloaded_s"]
    return pd.DataFrame(rows, columns=columns)


def _worst_profile(population: Population, labels: Sequence[str], tally: Tally) -> pd.DataFrame:
    """The voltages of one feeder at the moment when its voltage was worst."""
    time_s, feeder, vm_pu, _ = tally.worst
    group = population.groups[population.group_of(feeder)]
    buses = group.layout.buses
    columns = {"bus": buses, "cluster": group.cluster_of_bus + 1, "voltage_pu": vm_pu[: len(buses)]}
    return pd.DataFrame({"time_s": time_s, "feeder": labels[feeder], **columns})


def _worst_moment(population: Population, labels: Sequence[str], tally: Tally) -> pd.DataFrame:
    """One feeder as it is drawn: when its loading was highest, unless only a voltage ever passed a limit."""
    loading = tally.loading
    overloaded = loading.worst and np.nanmax(loading.worst.loading_percent) > loading.limit_percent
    moment = (
        loading.worst if loading.worst and (overloaded or not tally.feeders.time_out_of_band_s.any()) else tally.worst
    )
    layout = population.groups[population.group_of(moment.feeder)].layout
    drawn = schematic(layout, moment.voltage_pu, moment.loading_percent)
    return drawn.assign(time_s=moment.time_s, feeder=labels[moment.feeder])
