"""The batch power flow beside a loop of pandapower's runpp, and beside power-grid-model's batch on two threads."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from benchmarks.harness import Row, best_time_s, faster, measure_process, show_time

PEER = "power-grid-model, 2 threads"
_RUNPP_COPIES = 20
_RATING_KA = 0.4  # any will do for timing; the network has none
_MANY = """
import numpy as np, pandapower.networks
from cosim_models.feeders import FeederBatch
batch = FeederBatch(pandapower.networks.case33bw())
scale = np.random.default_rng(0).uniform(0.4, 0.6, (15_800, 32))
assert batch.solve(scale * batch.p_mw, scale * batch.q_mvar).converged.all()
"""


def measure() -> Iterator[Row]:
    _, peak_mb = measure_process("-c", _MANY)
    import pandapower.networks

    net = pandapower.networks.case33bw()
    few_s, few_peer_s = _race(net, 158, repeats=50)
    many_s, many_peer_s = _race(net, 15_800, repeats=5)
    loop_s = runpp_s(net) * 158
    yield faster("Power flow, 158 feeders", few_s, f"a runpp loop (scaled up from {_RUNPP_COPIES})", loop_s, 2000)
    yield faster("Power flow, 158 feeders", few_s, PEER, few_peer_s, 10)
    yield faster("Power flow, 15,800 feeders", many_s, PEER, many_peer_s, 10)
    rated = pandapower.networks.case33bw()
    rated.line["max_i_ka"] = _RATING_KA
    for copies, repeats in ((158, 50), (15_800, 3)):
        ours_s, peer_s = _race(rated, copies, repeats)
        yield faster(f"Power flow with loadings, {copies:,} feeders", ours_s, PEER, peer_s, 10)
    growth = many_s / few_s
    yield Row(
        "Power flow, 100 times the feeders",
        show_time(many_s),
        f"158 feeders: {show_time(few_s)}",
        f"{growth:.0f} times the time",
        "linear (at most 120 times)",
        growth <= 120,
    )
    yield Row("Power flow, 15,800 feeders, whole process", f"{peak_mb:,.0f} MB", "", "", "under 2 GB", peak_mb < 2000)
    large = _meshed_network(net, branches=60)
    for copies in (1, 158):
        ours_s, peer_s = _race(large, copies, repeats=5)
        yield faster(f"Power flow, {copies} x {len(large.bus):,} buses, meshed", ours_s, PEER, peer_s, 1)


def _loads(net: Any, copies: int) -> tuple[np.ndarray, np.ndarray]:
    scale = np.random.default_rng(0).uniform(0.4, 0.6, (copies, len(net.load)))
    return scale * net.load.p_mw.to_numpy(), scale * net.load.q_mvar.to_numpy()


def _race(net: Any, copies: int, repeats: int) -> tuple[float, float]:
    """Our time, and that of the peer's faster method, after checking that voltages and loadings agree."""
    from cosim_models.feeders import FeederBatch

    batch, (p_mw, q_mvar) = FeederBatch(net), _loads(net, copies)
    flow, loadings = batch.solve(p_mw, q_mvar), bool(batch.branches)
    peers = [_peer(net, p_mw, q_mvar, method, loadings) for method in ("iterative_current", "newton_raphson")]
    for result in (peer() for peer in peers):
        np.testing.assert_allclose(flow.vm_pu, result["node"]["u_pu"], rtol=0, atol=1e-7)
        if loadings:
            np.testing.assert_allclose(flow.loading_percent, 100 * result["line"]["loading"], rtol=1e-5)
    return best_time_s(lambda: batch.solve(p_mw, q_mvar), 4 * repeats), min(best_time_s(p, repeats) for p in peers)


def runpp_s(net: Any) -> float:
    """For one copy, with pandapower's Numba code already compiled."""
    import copy

    import pandapower

    net = copy.deepcopy(net)
    loads = list(zip(*_loads(net, _RUNPP_COPIES), strict=True))

    def loop() -> None:
        for net.load["p_mw"], net.load["q_mvar"] in loads:
            pandapower.runpp(net)

    return best_time_s(loop, 2) / _RUNPP_COPIES


def _peer(net: Any, p_mw: np.ndarray, q_mvar: np.ndarray, method: str, loadings: bool) -> Callable[[], Any]:
    """power-grid-model at its fastest: built once, fed by columns, and asked only for what the batch gives."""
    from power_grid_model import CalculationMethod, LoadGenType, PowerGridModel, initialize_array

    next_id = 0

    def table(kind: str, count: int, **columns: Any) -> np.ndarray:
        nonlocal next_id
        array = initialize_array("input", kind, count)
        array["id"] = np.arange(next_id, next_id := next_id + count)
        for name, values in columns.items():
            array[name] = values
        return array

    lines = net.line[net.line.in_service]
    ends = {"from_node": lines.from_bus, "to_node": lines.to_bus, "from_status": 1, "to_status": 1}
    ohms = {"r1": lines.r_ohm_per_km * lines.length_km, "x1": lines.x_ohm_per_km * lines.length_km}
    model = PowerGridModel(
        {
            "node": table("node", len(net.bus), u_rated=net.bus.vn_kv * 1e3),
            "line": table("line", len(lines), **ends, **ohms, c1=0, tan1=0, i_n=1e3 * lines.max_i_ka),
            "sym_load": table("sym_load", len(net.load), node=net.load.bus, status=1, type=LoadGenType.const_power),
            "source": table("source", 1, node=net.ext_grid.bus, status=1, u_ref=1, sk=1e20),  # an ideal source
        }
    )
    update = {"sym_load": {"p_specified": p_mw * 1e6, "q_specified": q_mvar * 1e6}}
    outputs = {"node": ["u_pu"]} | ({"line": ["loading", "p_from"]} if loadings else {})
    options = {"calculation_method": CalculationMethod[method], "output_component_types": outputs}
    return lambda: model.calculate_power_flow(update_data=update, threading=2, **options)


def _meshed_network(feeder: Any, branches: int) -> Any:
    """The 33-bus feeder many times over on one source, with its tie lines closed and each joined to the next."""
    import pandapower

    net, size = pandapower.create_empty_network(), len(feeder.bus) - 1
    pandapower.create_buses(net, 1 + size * branches, 12.66)
    pandapower.create_ext_grid(net, 0)

    def repeated(buses: Any) -> np.ndarray:
        return np.concatenate([np.where(buses == 0, 0, buses + size * branch) for branch in range(branches)])

    line, load, joints = feeder.line, feeder.load, size * np.arange(1, branches)
    ohms = (np.tile(line[column], branches) for column in ("r_ohm_per_km", "x_ohm_per_km"))
    pandapower.create_lines_from_parameters(net, repeated(line.from_bus), repeated(line.to_bus), 1, *ohms, 0, np.nan)
    pandapower.create_lines_from_parameters(net, joints, joints + 17, 1, 2, 2, 0, np.nan)
    pandapower.create_loads(net, repeated(load.bus), np.tile(load.p_mw, branches), np.tile(load.q_mvar, branches))
    return net
