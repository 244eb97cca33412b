"""A pandapower network as power-grid-model's input, with what power-grid-model-io's converter leaves out."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd

from cosim_models.errors import InputError
from cosim_models.feeders.layout import ELEMENT_TABLES, has_tap_table
from cosim_models.feeders.route import GENERATORS, LOADS, Layout

VECTOR_GROUPS = ("Dyn", "YNyn", "Yzn")  # those of runpp_3ph, to which the tests hold this route
_CONVERTED = ("bus", "line", "trafo", "switch", "ext_grid", "shunt", "ward", "motor")
_ZERO_SEQUENCE = {
    "ext_grid": ["s_sc_max_mva", "rx_max", "x0x_max", "r0x0_max"],
    "line": ["r0_ohm_per_km", "x0_ohm_per_km", "c0_nf_per_km"],
    "trafo": ["vk0_percent", "vkr0_percent", "mag0_percent", "mag0_rx", "si0_hv_partial"],
}
_VOLTAGE_FACTOR = 1.1  # c of IEC 60909, with which runpp_3ph takes a source's impedance from its short-circuit power


def require_three_phase_data(net: Any) -> None:
    for name, table in net.items():
        modelled = name in (*_CONVERTED, *ELEMENT_TABLES, "controller", "protection")
        if isinstance(table, pd.DataFrame) and "in_service" in table and not modelled and len(_live(table)):
            raise InputError(f"`phases: 3` has no model for {name} {_live(table).index[0]}, nor for any other {name}")
    turns = net.trafo.reindex(columns=["tap_step_degree"]).tap_step_degree.astype(float).fillna(0) != 0
    for name, chosen, trait in (
        *((name, net[name].type.isin(["delta"]), "is in delta. OpenDSS has one") for name in (*LOADS, *GENERATORS)),
        ("load", net.load.filter(regex="^const_").fillna(0).any(axis=1), "depends on the voltage. OpenDSS has one"),
        ("trafo", has_tap_table(net.trafo), "has a tap table"),
        ("trafo", turns, "has taps that shift the phase"),
    ):
        if len(found := _live(net[name][chosen]).index):
            raise InputError(f"`phases: 3` has no model for {name} {found[0]}, which {trait}.")
    for index, given in _live(net.trafo).reindex(columns=["vector_group"]).vector_group.items():
        if _vector_group(given) is None:
            has = "no vector_group" if pd.isna(given) else f'the vector group "{given}"'
            raise InputError(f"trafo {index} has {has}, but `phases: 3` takes only {', '.join(VECTOR_GROUPS)}")
    missing = []
    for name, columns in _ZERO_SEQUENCE.items():
        absent = ~np.isfinite(_live(net[name]).reindex(columns=columns).apply(pd.to_numeric, errors="coerce") * 1.0)
        if len(rows := absent.index[absent.any(axis=1)]):
            more = f" (and {len(rows) - 1:,} more)" if len(rows) > 1 else ""
            missing.append(f"{name} {rows[0]}{more} has no {', '.join(absent.columns[absent.loc[rows[0]]])}")
    if missing:
        raise InputError(f"`phases: 3` needs zero-sequence data, but {'; '.join(missing)}")
    lines = _live(net.line).reindex(columns=_ZERO_SEQUENCE["line"][:2]).astype(float)
    if len(shorted := lines.index[(lines == 0).all(axis=1)]):
        raise InputError(
            f"line {shorted[0]} has a zero-sequence impedance of 0. Give its r0_ohm_per_km and x0_ohm_per_km."
        )


def misfit_clocks(trafo: pd.DataFrame) -> np.ndarray:
    """Whether each one's shift_degree is impossible for its vector group."""
    is_star = [_vector_group(given) == "YNyn" for given in trafo.get("vector_group", trafo.index)]
    return (
        ((np.round(trafo.shift_degree.to_numpy(float) / 30) % 2 == 1) == is_star) if len(trafo) else np.zeros(0, bool)
    )


def grid_data(net: Any, layout: Layout) -> tuple[dict[str, np.ndarray], np.ndarray, np.ndarray, list[str]]:
    """All but the layout's elements; the results of `_set_zero_sequence` and `_set_source_impedance`; and warnings.

    Each table's rows keep their order, and a node's id is its place.
    """
    from power_grid_model_io.converters import PandaPowerConverter

    tables, warnings = _tables(net, layout), []
    trafo = tables["trafo"]
    trafo["vector_group"] = [_vector_group(given) or "Dyn" for given in trafo.get("vector_group", trafo.index)]
    misfit = misfit_clocks(trafo)
    trafo["shift_degree"] = 30 * (np.round(trafo.shift_degree.to_numpy(float) / 30) + misfit)
    if len(odd := trafo.index[misfit & trafo.in_service]):
        warnings.append(
            f"the shift_degree of trafo {odd[0]} cannot be that of its vector group, so 30 degrees are added. "
            "That decides which phases carry an unbalance on its high-voltage side."
        )
    if len(earthed := trafo.index[(_earthing_ohm(trafo) != 0) & trafo.in_service & (trafo.vector_group == "YNyn")]):
        warnings.append(
            f"the rn_ohm and xn_ohm of trafo {earthed[0]}, a YNyn, add to its zero-sequence impedance once, as in "
            "runpp_3ph. An impedance from its high-voltage star point to earth adds three times its ohms, so give that."
        )
    # The converter ignores zero-sequence data of sources and transformers, and prints so. They are put in below.
    plain = {name: tables[name].drop(columns=_ZERO_SEQUENCE[name], errors="ignore") for name in ("ext_grid", "trafo")}
    with np.errstate(all="ignore"):
        data, _ = PandaPowerConverter(net.f_hz).load_input_data(tables | plain, make_extra_info=False)
    data = {getattr(name, "value", name): array for name, array in data.items()}
    for sequence in "10" if "line" in data else "":  # the converter leaves these unset where there is no capacitance
        data["line"][f"tan{sequence}"][data["line"][f"c{sequence}"] == 0] = 0.0
    core_siemens = _set_zero_sequence(data, trafo) if len(trafo) else np.zeros((2, 0))
    return data, core_siemens, _set_source_impedance(data, tables["ext_grid"]), warnings


def new_rows(data: dict[str, np.ndarray], table: str, count: int) -> np.ndarray:
    """Empty but for their ids."""
    from power_grid_model import initialize_array

    rows = initialize_array("input", table, count)
    rows["id"] = 1 + max(other["id"].max(initial=0) for other in data.values()) + np.arange(count)
    return rows


def phase_shares(net: Any) -> tuple[np.ndarray, np.ndarray]:
    """(2, elements, 3) each, for active and reactive power: each phase's share, and what it draws besides.

    Only phases that cancel each other draw anything besides. Reactive power that an element was saved without goes
    to the phases of its active power.
    """
    saved, scalings = [], []
    for kind in ELEMENT_TABLES:
        table = net[kind]
        scalings.append((table.scaling * table.in_service).to_numpy(float) * (-1 if kind.endswith("sgen") else 1))
        if kind.startswith("asymmetric"):
            names = [[name.format(phase) for phase in "abc"] for name in ("p_{}_mw", "q_{}_mvar")]
            saved.append(np.nan_to_num([table[columns].to_numpy(float) for columns in names]))
        else:
            saved.append(np.ones((2, len(table), 3)))
    by_phase = np.concatenate(saved, axis=1)
    total = by_phase.sum(axis=2, keepdims=True)
    cancels = np.abs(total) <= 1e-6 * np.abs(by_phase).sum(axis=2, keepdims=True)
    shares = by_phase / np.where(cancels, 1.0, total)
    shares[0] = np.where(cancels[0], np.where(cancels[1], 1 / 3, shares[1]), shares[0])
    shares[1] = np.where(cancels[1], shares[0], shares[1])
    return shares, cancels * by_phase * np.nan_to_num(np.concatenate(scalings))[:, None]


def _live(table: pd.DataFrame) -> pd.DataFrame:
    return table[table.in_service.to_numpy(bool)]


def _earthing_ohm(trafo: pd.DataFrame) -> np.ndarray:
    return trafo.reindex(columns=["rn_ohm", "xn_ohm"]).astype(float).fillna(0).to_numpy() @ [1, 1j]


def _vector_group(given: object) -> str | None:
    letters = re.sub(r"[\s\d]", "", str(given)).lower()
    return next((group for group in VECTOR_GROUPS if group.lower() == letters), None)


def _tables(net: Any, layout: Layout) -> dict[str, pd.DataFrame]:
    """The converter knows nothing of buses out of service, and refuses some tables whether in service or not."""
    tables = {name: table.iloc[:0] for name, table in net.items() if isinstance(table, pd.DataFrame)}
    supplied = net.bus.index[layout.bus_node >= 0]
    for name in _CONVERTED:
        table = tables[name] = net[name].copy()
        ends = table.filter(["bus", "from_bus", "to_bus", "hv_bus", "lv_bus"])
        if name == "switch":
            table["closed"] &= (table.et != "b") | (table.bus.isin(supplied) & table.element.isin(supplied))
        else:
            table["in_service"] = table.in_service.astype(bool) & ends.isin(list(supplied)).all(axis=1)
        for column in _ZERO_SEQUENCE.get(name, ()):
            table[column] = pd.to_numeric(table.get(column, np.nan), errors="coerce")
            table[column] = table[column].where(table.in_service, 1.0)
    tables["ext_grid"] = _live(tables["ext_grid"])
    trafo = tables["trafo"]
    trafo["i0_percent"] = np.maximum(trafo.i0_percent, 1.000001 * trafo.pfe_kw / trafo.sn_mva / 10)
    return tables


def _set_zero_sequence(data: dict[str, np.ndarray], trafo: pd.DataFrame) -> np.ndarray:
    """Give each transformer pandapower's T circuit, where power-grid-model has the positive-sequence impedance.

    An earthing impedance at the low-voltage star point makes up the difference in series. A YNyn also gets a shunt
    at each end, as in the equivalent pi. Gives the admittances of these, as (2 ends, transformers).
    """

    def impedance_pu(size: pd.Series, real: pd.Series) -> np.ndarray:
        return (real + 1j * np.sqrt(size**2 - real**2)).to_numpy(complex) / 100

    positive = impedance_pu(trafo.vk_percent, trafo.vkr_percent)
    size, real = (
        trafo[f"{name}0_percent"].replace(0, np.nan).fillna(trafo[f"{name}_percent"]) for name in ("vk", "vkr")
    )
    if len(wrong := trafo.index[(real > size) | (trafo.mag0_percent <= 0)]):
        raise InputError(f"trafo {wrong[0]} needs a vkr0_percent up to its vk0_percent, and a mag0_percent above 0")
    transformers, high_part = data["transformer"], trafo.si0_hv_partial.to_numpy(float)
    is_star, is_zigzag = ((trafo.vector_group == group).to_numpy() for group in ("YNyn", "Yzn"))
    high_v, low_v = (data["node"]["u_rated"][transformers[f"{end}_node"]] for end in ("from", "to"))
    # A YNyn's earthing is at its high-voltage star point.
    neutral_ohm = is_star * _earthing_ohm(trafo) * (low_v / high_v) ** 2
    leakage = impedance_pu(size, real) + neutral_ohm * transformers["sn"] / transformers["u2"] ** 2
    core = (size * trafo.mag0_percent / 1e4 * np.exp(1j * np.arctan2(1, trafo.mag0_rx))).to_numpy(complex)
    high, low = high_part * leakage, (1 - high_part) * leakage
    products = high * low + (high + low) * core
    # A delta shorts the T's high end. A zigzag leaves the core unmagnetised, and power-grid-model gives it a tenth.
    series = np.where(is_zigzag, leakage, products / np.where(is_star, core, high + core))
    missing_pu = series - np.where(is_zigzag, 0.1, 1.0) * positive
    earthing_ohm = missing_pu / 3 * transformers["u2"] ** 2 / transformers["sn"] + ~is_star * _earthing_ohm(trafo)
    transformers["r_grounding_to"], transformers["x_grounding_to"] = earthing_ohm.real, earthing_ohm.imag
    rated_v = np.stack([transformers["u1"], transformers["u2"]])
    connected = is_star & (transformers["from_status"] == 1) & (transformers["to_status"] == 1)
    siemens = np.where(connected, np.stack([low, high]) / products * transformers["sn"] / rated_v**2, 0)
    _add_zero_sequence_shunts(data, [*transformers["from_node"], *transformers["to_node"]], siemens.ravel())
    return siemens


def _set_source_impedance(data: dict[str, np.ndarray], grids: pd.DataFrame) -> np.ndarray:
    """power-grid-model gives all sequences one R/X. A shunt makes up the difference; gives its admittance."""
    if len(wrong := grids.index[(grids.s_sc_max_mva <= 0) | (grids.x0x_max <= 0)]):
        raise InputError(f"ext_grid {wrong[0]} needs an s_sc_max_mva and an x0x_max above 0")
    sources = data["source"]
    power_mva, r_over_x, x0_over_x, r0_over_x0 = grids[_ZERO_SEQUENCE["ext_grid"]].to_numpy().T
    sources["sk"], sources["rx_ratio"], sources["z01_ratio"] = 1e6 * power_mva / _VOLTAGE_FACTOR, r_over_x, x0_over_x
    x0_ohm = x0_over_x * data["node"]["u_rated"][sources["node"]] ** 2 / sources["sk"] / np.hypot(1, r_over_x)
    siemens = (1 / (r0_over_x0 + 1j) - 1 / (r_over_x + 1j)) / x0_ohm
    _add_zero_sequence_shunts(data, sources["node"].tolist(), siemens)
    return siemens


def _add_zero_sequence_shunts(data: dict[str, np.ndarray], nodes: list[int], siemens: np.ndarray) -> None:
    shunts = new_rows(data, "shunt", len(nodes))
    shunts["node"], shunts["status"] = nodes, 1
    shunts["g1"], shunts["b1"], shunts["g0"], shunts["b0"] = 0, 0, siemens.real, siemens.imag
    data["shunt"] = np.concatenate([data.get("shunt", shunts[:0]), shunts], dtype=shunts.dtype)
