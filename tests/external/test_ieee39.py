"""The example in which ANDES is the grid, against `power_system` with the same machines in the same loop."""

import pytest

import cosim
from external.rig import EXAMPLES
from oracles.andes_cases import run_in_andes

SCENARIO = EXAMPLES / "ieee39/scenario.yaml"


@pytest.mark.slow
def test_prices_move_the_39_bus_system_as_they_move_one_mass_with_its_machines():
    pytest.importorskip("andes")
    machines = run_in_andes("ieee39", load="PQ_1", end_s=0.1).params["areas"]["all"]
    one_mass = {"grid": {"type": "power_system", "nominal_frequency": 60, "areas": {"dk2": machines}}}
    short = {"duration": 6}
    in_andes, ours, unaided = (
        60 - cosim.run(SCENARIO, set=short | changes, report=False).signal("grid.frequency_hz")["dk2"]
        for changes in ({}, one_mass, one_mass | {"tso_request.gain": 0})
    )
    assert in_andes.loc[:1].abs().max() < 1e-5
    assert (in_andes - ours).abs().max() < 0.1 * in_andes.max()
    assert in_andes.max() < 0.75 * unaided.max()
