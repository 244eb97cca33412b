"""Payments, against sums done by hand."""

import numpy as np
import pandas as pd
import pytest

import cosim
from support import cli, scenario
from toys import giving

SMALL_AS4 = {"duration": "6 s", "engine": "direct"}


class Kettle(cosim.Component):
    """A user's device with names and units of its own. It cuts 2 MW for each DKK/kWh."""

    tariff = cosim.Input("DKK/MWh", role="price")
    change = cosim.Output("kW", role="response")

    def step(self, time_s, inputs):
        return {"change": -2 * inputs["tariff"]}


class Contrary(cosim.Component):
    price_dkk_per_kwh = cosim.Input("DKK/kWh")
    response_mw = cosim.Output("MW")

    def step(self, time_s, inputs):
        return {"response_mw": 1.0}


class Silent(cosim.Component):
    price_dkk_per_kwh = cosim.Input("DKK/kWh")
    power_mw = cosim.Output("MW")

    def step(self, time_s, inputs):
        return {"power_mw": 1.0}


class Generators(cosim.Component):
    setpoint_mw = cosim.Input("MW")

    def step(self, time_s, inputs):
        return {}


def kettle(**overrides):
    """An hour at 0.5 DKK/kWh, and an hour at -1."""
    components = {
        "tso": {"type": "steps", "step": "15 min", "levels": {"0 h": "0.5 DKK/kWh", "1 h": "-1 DKK/kWh"}},
        "kettle": {"type": Kettle, "step": "15 min"},
    }
    source = scenario(components, {"price": "tso.value -> kettle.tariff"}, "2 h", engine="direct")
    return cosim.run(source, set=overrides, out=False)


def test_a_users_device_is_settled_by_its_roles():
    metrics = kettle().metrics
    # 1 MWh less at 500 DKK/MWh, and 2 MWh more at 1,000.
    assert metrics["tso_cost_dkk"] == metrics["kettle.gain_dkk"] == pytest.approx(2500)
    assert (metrics["tso_moved_mwh"], metrics["tso_cost_dkk_per_mwh"]) == pytest.approx((3, 2500 / 3))


def test_a_late_price_is_settled_as_it_was_heard():
    assert kettle(**{"links.price.delay": "30 min"}).metrics["tso_cost_dkk"] == pytest.approx(500 + 1000)


def test_a_last_step_counts_only_until_the_run_ends():
    assert kettle(duration="66 min").metrics["tso_cost_dkk"] == pytest.approx(500 + 200)


def test_a_change_against_the_price_pays_the_operator():
    run = kettle(**{"other.type": Contrary, "links.other": "tso.value -> other.price_dkk_per_kwh", "duration": "1 h"})
    assert (run.metrics["kettle.gain_dkk"], run.metrics["other.gain_dkk"]) == pytest.approx((500, -500))
    assert run.metrics["tso_cost_dkk"] == pytest.approx(0)
    assert run.metrics["tso_cost_dkk_per_mwh"] is None


def test_the_bill_holds_the_prices_and_only_the_reserve_that_was_called():
    reserve = {"type": "reserve_price", "energy": "0.9 DKK/kWh", "capacity": "50 DKK/MW/h", "volume": "2 MW"}
    assert kettle(reserve=reserve).metrics["balancing_cost_dkk"] == pytest.approx(2500 + 50 * 2 * 2)
    generators = {"type": Generators, "step": "15 min"}
    agc = {"type": "steps", "step": "15 min", "levels": {"0 h": "3 MW", "90 min": "-2 MW"}}
    called = {
        "reserve": reserve,
        "generators": generators,
        "agc": agc,
        "links.agc": "agc.value -> generators.setpoint_mw",
    }
    metrics = kettle(**called).metrics
    assert (metrics["secondary_control_up_mwh"], metrics["secondary_control_down_mwh"]) == pytest.approx((4.5, 1))
    assert metrics["balancing_cost_dkk"] == pytest.approx(2500 + 50 * 2 * 2 + 900 * 5.5)
    assert kettle(**called, **{"agc.record.value": False}).metrics["balancing_cost_dkk"] is None


def test_a_users_table_of_other_products_makes_no_bill():
    class Shop(Generators):
        setpoint_mw = None

        def tables(self):
            return {"products": pd.DataFrame({"product": ["tea"]})}

    assert "balancing_cost_dkk" not in kettle(shop={"type": Shop, "step": "1 h"}).metrics


@pytest.mark.parametrize(("given", "named"), [([], "give a price"), (["--set", "reserve.capacity=5"], "volume")])
def test_half_a_reserve_price_is_refused(given, named):
    result = cli("check", "as4-generators", "--set", "feeders=null", "--set", "reserve.type=reserve_price", *given)
    assert result.returncode == 2
    assert named in result.stderr


@pytest.mark.parametrize(
    ("overrides", "said"),
    [
        ({"tso.record.value": False}, "lack kettle, since its price tso.value is not recorded"),
        ({"kettle.record.change": "30 min"}, "approximate"),
        ({"tso.record.value": "30 min", "duration": "20 min"}, "thins a signal of tso"),
        ({"other.type": Silent, "links.other": "tso.value -> other.price_dkk_per_kwh"}, "lack other"),
    ],
)
def test_what_cannot_be_settled_is_a_warning(overrides, said):
    assert said in " ".join(map(str, kettle(**overrides).warnings))


@pytest.fixture(scope="module")
def conflict(tmp_path_factory):
    """The TSO asks for more load while the DSO asks for less, on feeders that are a quarter of the area."""
    overrides = SMALL_AS4 | {"disturbance.levels": {"1 s": "-500 MW"}, "feeders.loading": 0.8}
    overrides |= {"feeders.copies": 250, "feeders.disturbed": 0, "feeders.record.cluster_change_mw": True}
    overrides |= {"feeders.record.cluster_flexible_mw": True}
    return cosim.run("as4", set=overrides, out=tmp_path_factory.mktemp("conflict"))


def test_as4_pays_nothing_for_a_response_that_the_dso_withheld(conflict):
    price, response = (
        conflict.signal(name).to_numpy().ravel() for name in ("tso_price.price_dkk_per_kwh", "consumers.response_mw")
    )
    withheld = np.repeat(conflict.signal("feeders.tso_withheld_mw").to_numpy(), 10)
    assert abs(price @ withheld) > 0.02 * abs(price @ response)
    assert conflict.metrics["tso_cost_dkk"] == pytest.approx(-1000 * price @ (response + withheld) * 0.1 / 3600)


def test_as4_pays_each_cluster_its_own_dso_price(conflict):
    price = conflict.signal("dso_price.price_dkk_per_kwh").to_numpy()
    flexible_mw = conflict.signal("feeders.cluster_flexible_mw").to_numpy()
    cut_mwh = flexible_mw * np.clip((abs(price) - 0.2) / 0.8, 0, 1) ** 2 / 3600  # the paper's eq. (4)
    assert cut_mwh.sum() > 0
    assert conflict.metrics["dso_moved_mwh"] == pytest.approx(cut_mwh.sum())
    assert conflict.metrics["dso_cost_dkk"] == pytest.approx(1000 * (abs(price) * cut_mwh).sum())


def test_what_the_operators_pay_is_what_the_groups_gain(conflict):
    metrics = conflict.metrics
    gains = metrics["consumers.gain_dkk"] + metrics["feeders.gain_dkk"]
    assert metrics["tso_cost_dkk"] + metrics["dso_cost_dkk"] == pytest.approx(gains)
    assert "Who pays whom" in (conflict.path / "report.html").read_text("utf-8")


def test_a_run_with_no_price_has_no_accounts():
    run = cosim.run("as4-generators", set={"duration": "2 s", "feeders": None}, out=False)
    assert "consumer_gain_dkk" not in run.metrics


@pytest.mark.parametrize(("prices", "cost_dkk"), [([1.0, 1.0], 100), ([1.0, 0.5], None)])
def test_one_response_under_several_prices_is_settled_if_they_agree_and_is_otherwise_unknown(prices, cost_dkk):
    class Whole(cosim.Component):
        dso_price_dkk_per_kwh = cosim.Input("DKK/kWh")
        response_mw = cosim.Output("MW", shape=())

        def step(self, time_s, inputs):
            return {"response_mw": -0.1}

    components = {"dso": {"type": giving(lambda time_s: {"value": prices}, "DKK/kWh"), "step": "30 min"}}
    source = scenario(components | {"it": {"type": Whole}}, {"price": "dso.value -> it.dso_price_dkk_per_kwh"}, "1 h")
    assert cosim.run(source, out=False).metrics["dso_cost_dkk"] == (cost_dkk and pytest.approx(cost_dkk))
