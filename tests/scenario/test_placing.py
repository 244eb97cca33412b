"""`at` and `steered_by` become ordinary links."""

import pytest

import cosim
from cosim.scenario.load import load_scenario
from cosim.scenario.system import build_system
from support import assert_same_results, cli, scenario

AREA = {"rating": 1000, "inertia": 5, "damping": 2, "droop": 0.05, "governor": 0.2, "turbine": 0.5}
LOOP = {
    "grid": {"type": "lfc", "step": "200 ms", "areas": {"a": AREA, "b": AREA}},
    "load": {"type": "steps", "at": "grid[b]", "levels": {0: "30 MW"}},
    "tso": {"type": "pi_price", "at": "grid[b]"},
    "store": {"type": "batteries", "count": 1000, "at": "grid[b]", "steered_by": ["tso"]},
}


def loop(**more):
    return scenario(LOOP | more, None, "4 s", engine="direct")


def wires(source, **overrides):
    return {wire.name: wire for wire in build_system(load_scenario(source, overrides)).wires}


def test_demand_answers_frequency_as_it_does_over_links_by_hand():
    bare = {name: {key: part[key] for key in part.keys() - {"at", "steered_by"}} for name, part in LOOP.items()}
    links = {
        "load": "load.value -> grid.load_mw[b]",
        "measure": "grid.frequency_hz[b] -> tso.frequency_hz",
        "price": "tso.price_dkk_per_kwh -> store.price_dkk_per_kwh",
        "answer": "store.response_mw -> grid.load_mw[b]",
    }
    by_hand = cosim.run(scenario(bare, links, "4 s", engine="direct"), set={"tso.step": 0.2}, out=False)
    assert_same_results(cosim.run(loop(), out=False), by_hand)
    assert by_hand.signal("store.power_mw").min(axis=None) < -1


def test_check_prints_the_links_and_the_step_that_comes_from_the_place():
    said = " ".join(cli("check", "as4", "--set", "cars={type: ev_chargers, at: feeders}").stdout.split())
    assert "cars ev_chargers step 1 s" in said
    assert "feeders_cars_drawn_mw cars.drawn_mw -> feeders.cars_drawn_mw" in said
    assert "cars_to_grid cars.response_mw -> grid.load_mw[dk2]" in said


@pytest.mark.parametrize(
    ("key", "link"),
    [("store.steered_by.tso", "store_price"), ("tso.at", "tso_frequency_hz"), ("links.store_price", "store_price")],
)
def test_options_go_to_the_messages_and_survive_being_stored(key, link):
    stored = load_scenario(loop(), {f"{key}.delay": "400 ms", f"{key}.loss": 0.5}).resolved()
    late = {name: (wire.settings.delay, wire.settings.loss) for name, wire in wires(stored).items()}
    assert late.pop(link) == (0.4, 0.5)
    assert set(late.values()) == {(0, 0)}


def test_a_link_by_hand_takes_the_place_of_one_into_the_same_input_and_null_removes_one():
    changes = {"links.other": "grid.frequency_hz[a] -> tso.frequency_hz", "links.store_to_grid": None}
    changes["links.whole"] = "load.value -> grid.load_mw[b]"
    assert sorted(wires(loop(), **changes)) == ["other", "store_price", "whole"]


def test_a_removed_component_takes_its_links_and_their_changes_with_it():
    assert sorted(wires(loop(), **{"links.store_price.delay": 1, "store": None})) == [
        "load_to_grid",
        "tso_frequency_hz",
    ]
    assert sorted(wires(loop(), tso=None)) == ["load_to_grid", "store_to_grid"]


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"store.at": "gird[b]"}, r'store.at: no other component "gird". Did you mean "grid"'),
        ({"store.at": "grid[c]"}, r'store.at: grid.load_mw has no element "c"'),
        ({"store.at": "grid"}, r"store.at: .*Pick an element"),
        ({"store.at": "tso"}, "store.at: tso is no place"),
        ({"grid.at": "store"}, "lie within each other"),
        ({"store.steered_by": "load"}, "load sends nothing that store takes"),
        ({"second": LOOP["tso"], "store.steered_by": "[tso, second]"}, "would both feed store.price_dkk_per_kwh"),
        ({"links.store_prise.delay": 1}, r'no link "store_prise".*Did you mean "store_price"'),
        ({"store.steered_by.tso.dealy": 1}, 'Did you mean "delay"'),
        (
            {"net": {"type": "feeders"}, "dso": {"type": "pi_voltage_price", "at": "net"}, "store.steered_by": "dso"},
            "dso steers only what is at net",
        ),
    ],
)
def test_a_slip_is_refused_where_it_stands(changes, said):
    with pytest.raises(cosim.InputError, match=said):
        wires(loop(), **changes)


def test_a_users_class_keeps_a_parameter_named_at():
    class Pulse(cosim.Component):
        class Params(cosim.Params):
            at: float

        def step(self, time_s, inputs):
            return {}

    assert load_scenario(scenario({"pulse": {"type": Pulse, "at": 5}})).components["pulse"].params.at == 5


@pytest.mark.parametrize(
    ("name", "offered"),
    [
        ("tso_price", "frequency_hz request_mw plan_dkk_per_kwh plan_mw metered_mw pool"),
        ("agc", "frequency_hz tie_flow_mw generation_mw valve_mw model"),
        (
            "dso_price",
            "min_voltage_pu max_voltage_pu cluster_min_voltage_pu cluster_mean_voltage_pu cluster_max_voltage_pu "
            "voltage_pu cluster_flexible_mw cluster_change_mw loading_percent branch_mw model",
        ),
    ],
)
def test_a_controller_in_as4_is_offered_what_the_manual_lists(name, offered):
    with cosim.Simulation("as4", control=name, set={"feeders.copies": 2}) as simulation:
        assert {*simulation.inputs, *simulation.constants} == set(offered.split())


def test_a_scenario_that_changes_a_link_by_its_name_in_release_1_1_still_does():
    links = {"request_frequency": {"delay": "300 ms"}, "metered": None, "feeder_frequency": None}
    found = wires({"extends": "as4", "links": links}, **{"feeders.copies": 2})
    assert (str(found["request_frequency"].target), found["request_frequency"].settings.delay) == (
        "tso_request.frequency_hz",
        0.3,
    )
    assert not {"tso_price.metered_mw", "feeders.frequency_hz"} & {str(wire.target) for wire in found.values()}


def test_a_link_by_hand_into_another_area_leaves_the_placed_one():
    found = wires(scenario(LOOP, {"also": "load.value -> grid.load_mw[a]"}, "4 s"))
    loaded = {str(wire.target) for wire in found.values() if wire.source.component == "load"}
    assert loaded == {"grid.load_mw[a]", "grid.load_mw[b]"}


def test_a_connection_by_hand_on_placed_feeders_reaches_the_grid_once():
    components = LOOP | {
        "feeders": {"type": "feeders", "at": "grid[b]", "network": "case33bw", "connections": {"store": {}}},
        "tso": {"type": "steps", "levels": {0: "1 DKK/kWh"}},
        "store": {"type": "batteries", "count": 10, "step": 0.2, "lag": 0, "steered_by": "tso"},
    }
    links = {"site": "store <-> feeders.store", "answer": "store.response_mw -> grid.load_mw[b]"}
    run = cosim.run(scenario(components, links, "4 s", engine="direct"), out=False)
    response_mw, losses_mw = (run.signal(name).iloc[-1, 0] for name in ("store.response_mw", "feeders.exchange_mw"))
    assert 0 < losses_mw / response_mw < 0.15


def test_a_scheme_meters_all_that_it_steers():
    class Metering(cosim.Component):
        metered_mw = cosim.Input("MW", shape=(), default=0.0)
        price_dkk_per_kwh = cosim.Output("DKK/kWh", shape=())
        heard_mw = cosim.Output("MW", shape=())

        def step(self, time_s, inputs):
            return {"price_dkk_per_kwh": 1.0, "heard_mw": inputs["metered_mw"]}

    store = {"type": "batteries", "count": 10, "step": 1, "lag": 0, "steered_by": "tso"}
    run = cosim.run(scenario({"tso": {"type": Metering, "step": 1}, "a": store, "b": store}, None, "3 s"), out=False)
    assert run.signal("tso.heard_mw").iloc[-1, 0] == pytest.approx(2 * run.signal("a.response_mw").iloc[0, 0])
