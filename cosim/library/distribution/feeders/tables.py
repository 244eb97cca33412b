"""The tables of `feeders`."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from cosim_models.feeders.population import Population

from .tally import Tally


def feeder_table(population: Population, names: Sequence[str], labels: Sequence[str], tally: Tally) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "feeder": labels,
            "network": np.repeat(names, [group.copies for group in population.groups]),
            "disturbed": population.disturbance_share > 0,
            "peak_load_mw": population.peak_mw,
            "min_voltage_pu": tally.lowest_pu,
            "max_voltage_pu": tally.highest_pu,
            "time_out_of_band_s": tally.out_s,
            "longest_return_to_band_s": tally.longest_out_s,
            "failed_power_flows": tally.failures.astype(int),
        }
    )


def bus_table(population: Population, names: Sequence[str]) -> pd.DataFrame:
    """Each network's buses in the order of `voltage_pu`. Cluster 0 stands for none."""
    tables = [
        pd.DataFrame({"network": name, "bus": group.batch.buses, "cluster": group.cluster_of_bus + 1})
        for name, group in zip(names, population.groups, strict=True)
    ]
    return pd.concat(tables, ignore_index=True)


def worst_profile(population: Population, labels: Sequence[str], tally: Tally) -> pd.DataFrame:
    """The voltages of one feeder at the moment when its voltage was worst."""
    assert tally.worst
    time_s, feeder, vm_pu = tally.worst
    group = next(group for group, rows in zip(population.groups, population.rows, strict=True) if feeder < rows.stop)
    buses = group.batch.buses
    columns = {"bus": buses, "cluster": group.cluster_of_bus + 1, "voltage_pu": vm_pu[: len(buses)]}
    return pd.DataFrame({"time_s": time_s, "feeder": labels[feeder], **columns})


def price_settlement(tally: Tally) -> pd.DataFrame:
    """What the accounts read."""
    return pd.DataFrame({"input": ["price_dkk_per_kwh"], "gain_dkk": tally.gain_dkk, "moved_mwh": tally.moved_mwh})
