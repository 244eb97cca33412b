"""`cosim.flexibility`, held to `runpp`."""

import json
from pathlib import Path

import numpy as np
import pandapower as pp
import pandapower.networks
import pytest

import cosim
from example_networks import chain, runpp, saved, substation
from support import cli, scenario

STORE = {"type": "batteries", "count": 1, "power": "600 kW", "capacity": "10 MWh", "reactive": {"max_q": 1}}


def street(net, duration="1 h", feeders=None, **resources):
    place = {"type": "feeders", "step": "15 min", "network": saved(net), **(feeders or {})}
    return scenario({"feeders": place, **resources}, duration=duration)


def head_and_whether_it_holds(net, drawn_mva):
    net.storage = net.storage.iloc[:0]
    pp.create_storages(
        net,
        [int(site.split("-")[-1]) for site in drawn_mva.index],
        drawn_mva.values.real,
        1,
        q_mvar=drawn_mva.values.imag,
    )
    solved = runpp(net)
    percent = max([*solved.res_line.loading_percent, *solved.res_trafo.loading_percent])
    holds = solved.res_bus.vm_pu.between(0.95 - 1e-7, 1.05 + 1e-7).all() and percent <= 100 + 1e-5
    return complex(*solved.res_ext_grid.loc[0, ["p_mw", "q_mvar"]]), holds


@pytest.mark.slow
def test_every_corner_is_feasible_in_runpp_and_3_percent_beyond_it_is_not():
    """With one battery, each power at the head comes from one set point, so no other could do better."""
    net = substation(load_mw=0.1)
    found = cosim.flexibility(street(net, store=STORE | {"at": "feeders[2]"}), at="feeders", time="30 min")
    assert list(found.region) == ["p_mw", "q_mvar"] and len(found.region) > 12
    for (_, corner), (_, drawn_mva) in zip(found.region.iterrows(), found.setpoints.iterrows(), strict=True):
        head_mva, holds = head_and_whether_it_holds(net, drawn_mva)
        assert holds and head_mva == pytest.approx(complex(*corner), abs=1e-7)
        assert not head_and_whether_it_holds(net, 1.03 * drawn_mva)[1]
    assert (found.nameplate_less_mw, found.nameplate_more_mw) == pytest.approx((0.6, 0.6))
    # The transformer's 400 kVA, at the source's 1 pu, less what the load and the losses take.
    assert found.more_mw == pytest.approx(0.4 - runpp(substation(load_mw=0.1)).res_ext_grid.p_mw[0], rel=2e-3)
    assert found.table.more_limit[0] == "trafo-0"


def test_the_most_power_goes_to_the_sites_that_strain_the_network_least():
    net, store = chain([0.1, 0.1, 0.1]), STORE | {"power": "1 MW", "reactive": None}
    found = cosim.flexibility(street(net, near=store | {"at": "feeders[1]"}, far=store | {"at": "feeders[3]"}), time=0)
    most = found.setpoints.iloc[found.region.p_mw.idxmax()]
    assert len(found.region) == 2 and most["0-bus-1"] == pytest.approx(1) and 0.05 < most["0-bus-3"].real < 0.5
    assert head_and_whether_it_holds(net, most)[1] and not head_and_whether_it_holds(net, most * [1, 1.03])[1]
    assert found.table.more_limit[0] == "the lowest voltage at bus 3"


def test_a_day_follows_the_profile_and_copies_add_up():
    Path("day.csv").write_text("time [s],load [pu]\n0,1\n3600,3\n7200,9\n")
    store = STORE | {"at": "feeders[2]", "count": 2, "power": "200 kW", "reactive": None}
    given = street(
        substation(load_mw=0.1), "3 h", {"profiles": "day.csv", "copies": 2, "min_voltage": 0.8}, store=store
    )
    day = cosim.flexibility(given)
    assert day.table.time_s.tolist() == [0, 3600, 7200]
    assert day.table.more_limit.tolist() == ["the devices", "trafo-0 of feeder 0", "limits that cannot be met"]
    assert day.table.head_mw[1] + day.table.more_mw[1] == pytest.approx(0.8, rel=0.03)
    assert day.more_mw == 0 and "its limits are exceeded" in day.warnings[0]
    clock = cosim.flexibility(given | {"start": "2024-05-01T23:00Z"}, time="00:10")
    np.testing.assert_allclose(clock.region, day.region[day.region.time_s == 3600][["p_mw", "q_mvar"]])


def test_the_command_prints_a_table_and_writes_a_page():
    store = STORE | {"at": "feeders", "reactive": None}
    Path("street.yaml").write_text(json.dumps(street(substation(load_mw=0.1), "2 h", store=store)))
    result = cli("flexibility", "street.yaml")
    assert result.returncode == 0 and "of a nameplate 600 kW" in result.stdout and "limited by trafo-0" in result.stdout
    assert "within every limit" in Path("runs/street-feeders-flexibility.html").read_text()
    for options, words in ((["--at", "store"], "not one of its feeders"), (["--time", "3h"], "outside the run")):
        result = cli("flexibility", "street.yaml", *options)
        assert result.returncode == 2 and words in result.stderr


def test_with_reactive_power_at_many_sites_the_head_still_reaches_its_transformers_rating():
    net = pandapower.networks.create_kerber_landnetz_kabel_1()
    stores = STORE | {"count": 16, "power": "10 kW", "at": "feeders"}
    found = cosim.flexibility(street(net, store=stores), time=0)
    assert found.more_mw == pytest.approx(net.trafo.sn_mva[0] - runpp(net).res_ext_grid.p_mw[0], rel=0.01)
    assert np.hypot(*found.region.to_numpy().T).min() > 0.09 and found.table.more_limit[0] == "trafo-0"
    assert "within every limit" in found.write_page("region.html").read_text("utf-8")


def test_a_start_that_lies_outside_the_region_is_told():
    found = cosim.flexibility(street(substation(load_mw=0.5), store=STORE | {"at": "feeders[2]", "reactive": None}))
    assert found.more_mw == 0 and found.less_mw > 0.5 and "with no command its limits are exceeded" in found.warnings[0]
