import pickle
import re
from pathlib import Path
from typing import Annotated

import numpy as np
import pytest
from pydantic import Field

import cosim
from cosim.money import Currency
from cosim.params import DeltaPrice
from cosim.scenario.catalogue import bundled_descriptions
from cosim.scenario.load import load_scenario
from cosim.units import CURRENCIES
from support import cli, scenario

DKK_PER_EUR = 7.4689  # the ECB's reference rate of 31 December 2025
EUROS = {"currency": "EUR"}
RATE = {"exchange_rates": {"DKK": 0.125}}


class Curve(cosim.Params):
    cap: DeltaPrice = 2.0


class Sender(cosim.Component):
    class Params(cosim.Params):
        price: DeltaPrice = 1.0
        fee: Annotated[float, cosim.Unit("money/MW/h")] | None = None
        curve: Curve = Field(Curve())

    price_money_per_kwh = cosim.Output("money/kWh", shape=())
    plan_money_per_kwh = cosim.Output("money/kWh", shape=())

    def step(self, time_s, inputs):
        return dict.fromkeys(self.ports, self.params.price)


class Danish(cosim.Component):
    plan_dkk_per_kwh = cosim.Input("DKK/kWh", shape=(), default=0.0)
    heard = cosim.Output("1", shape=())

    def step(self, time_s, inputs):
        return {"heard": inputs["plan_dkk_per_kwh"]}


class Kettle(cosim.Component):
    price_money_per_kwh = cosim.Input("money/kWh", shape=())

    def step(self, time_s, inputs):
        return {}


def run(components, links=None, duration="1 s", **settings):
    return cosim.run(scenario(components, links, duration, engine="direct", **settings), out=False)


def params_of(given, **settings):
    return load_scenario(scenario({"a": {"type": Sender, **given}}, **settings)).components["a"].params


@pytest.mark.parametrize("given", [0.125, "0.125", "0.125 EUR", "0.125 EUR/DKK", "8 DKK/EUR", "8 dkk per eur"])
def test_a_rate_reads_either_way_round(given):
    currency = Currency.read(EUROS | {"exchange_rates": {"DKK": given}})
    assert currency == Currency("EUR", (("DKK", 0.125),))
    assert Currency.read(currency.keys()) == currency == pickle.loads(pickle.dumps(currency))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"currency": "EURO"}, 'currency: "EURO" is not a known currency'),
        (EUROS | {"exchange_rates": {"DKK": 7.46}}, "exchange_rates.DKK: .*upside down"),
        (EUROS | {"exchange_rates": {"DKK": 0}}, "must be above 0"),
        (EUROS | {"exchange_rates": {"EUR": 7.46}}, "the scenario's own currency"),
        (EUROS | {"exchange_rates": {"DKK": "8.5 DKK/GBP"}}, "the worth of one DKK in EUR"),
        (EUROS | {"exchange_rates": {"DKK": 0.13, "EUR": "7 DKK/EUR"}}, "two different rates"),
    ],
)
def test_a_doubtful_currency_or_rate_is_refused(keys, message):
    with pytest.raises(cosim.InputError, match=message):
        params_of({}, **keys)


def test_every_currency_has_a_built_in_rate():
    assert all(Currency(code).per_dkk > 0 for code in CURRENCIES)


def test_a_default_is_in_dkk_and_a_bare_number_in_the_scenarios_currency():
    params = params_of({}, **EUROS)
    assert (params.price, params.curve.cap) == pytest.approx((1 / DKK_PER_EUR, 2 / DKK_PER_EUR))
    assert not params.model_fields_set
    params = params_of({"price": 1, "fee": "16 DKK/MW/h"}, **EUROS, **RATE)
    assert (params.price, params.fee, params.curve.cap) == (1, 2, 0.25)


def test_another_currency_needs_a_rate_unless_the_amount_is_zero():
    assert params_of({"price": "0 GBP/MWh"}, **EUROS).price == 0
    with pytest.raises(cosim.InputError, match=r"a.price: .*exchange_rates: \{DKK"):
        params_of({"price": "1 DKK/kWh"}, **EUROS)


def test_a_component_made_by_hand_follows_its_context():
    assert list(Sender.create().ports) == list(Sender.declared_ports()) == ["price_dkk_per_kwh", "plan_dkk_per_kwh"]
    sender = Sender.create({"price": "50 EUR/MWh"}, cosim.Context(currency=Currency("EUR")))
    assert (sender.params.price, sender.ports["price_eur_per_kwh"].unit) == (0.05, "EUR/kWh")


@pytest.mark.parametrize("link", ["a -> b", "a.plan_money_per_kwh -> b.plan_dkk_per_kwh"])
def test_a_link_into_another_currency_is_converted_or_refused(link):
    components = {"a": {"type": Sender, "price": 0.5, "record": {"plan_dkk_per_kwh": False}}, "b": {"type": Danish}}
    result = run(components, {"plan": link}, **EUROS, **RATE)
    assert result.signal("b.heard").iloc[0, 0] == 4
    assert result.signals == ["a.price_eur_per_kwh", "b.heard"]
    assert result.summary["signals"]["a.price_eur_per_kwh"]["role"] == "price"
    with pytest.raises(cosim.InputError, match="exchange_rates"):
        run(components, {"plan": link}, **EUROS)


def test_a_column_in_another_currency_is_converted_or_refused():
    Path("spot.csv").write_text("time_s,price [DKK/MWh]\n0,800\n1,800\n")
    spot = {"spot": {"type": "series", "file": "spot.csv", "unit": "money/kWh"}}
    played = run(spot, **EUROS, **RATE).signal("spot.value")
    assert (played.iloc[0, 0], played.attrs["unit"]) == (pytest.approx(0.1), "EUR/kWh")
    with pytest.raises(cosim.InputError, match="exchange_rates"):
        run(spot, **EUROS)


@pytest.mark.parametrize(
    ("source", "warned"),
    [
        ({"type": "steps", "levels": {0: "1000 DKK/MWh"}}, True),
        ({"type": "series", "file": "spot.csv"}, True),
        ({"type": "series", "file": "spot.csv", "offset": -1.5}, False),
        ({"type": "steps", "levels": {0: "1 DKK/kWh", 1: "0.5 DKK/kWh"}}, False),
        ({"type": "steps", "levels": {1: "500 DKK/MWh"}}, False),
    ],
)
def test_a_full_price_in_place_of_a_delta_price_is_warned_of(source, warned):
    Path("spot.csv").write_text("time_s,price [DKK/kWh]\n0,1\n1,2\n2,1\n")
    result = run({"spot": source, "pot": {"type": Kettle}}, {"price": "spot.value -> pot.price_dkk_per_kwh"}, "3 s")
    assert any("looks like a full price" in warning for warning in result.warnings) == warned


def test_a_cap_in_euros_needs_no_tick():
    params = load_scenario("as4", EUROS | {"consumers.price_cap": 0.15}).components["consumers"].params
    assert params.tick == pytest.approx(0.15 / 112)


@pytest.mark.parametrize("name", bundled_descriptions())
def test_each_bundled_amount_is_worth_the_same_in_euros(name):
    def amounts(currency):
        components = (
            load_scenario(name, {"currency": currency, "exchange_rates.GBP": 1.0}).resolved()["components"].values()
        )
        text = str([each for each in components if each["type"] != "steps"])  # levels keep the unit that they state
        return {code: [float(n) for n in re.findall(rf"'(\S+) {code}/", text)] for code in ("DKK", "EUR")}

    kroner, euros = amounts("DKK"), amounts("EUR")
    assert np.array(euros["EUR"]) * DKK_PER_EUR == pytest.approx(kroner["DKK"]) and not euros["DKK"]


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("as4", {"duration": "6 s", "feeders.copies": 2}),
        ("as4", {"duration": "3 s", "feeders": None, "dso_price": None, "tso_price.type": "inverse_price"}),
        ("congestion", {"duration": "2 h", "feeders.network": "case33bw"}),
    ],
)
def test_euros_give_the_same_physics_and_never_say_dkk(name, changes):
    changes = changes | {"engine": "direct"}
    kroner = cosim.run(name, set=changes, out="kroner", report=False)
    euros = cosim.run(name, set=changes | EUROS, out="euros")
    for signal in kroner.signals:
        rate = DKK_PER_EUR if "_dkk" in signal else 1
        np.testing.assert_allclose(
            euros.signal(signal.replace("_dkk", "_eur")) * rate, kroner.signal(signal), 1e-6, 1e-8, err_msg=signal
        )
    assert euros.metrics["tso_cost_eur"] * DKK_PER_EUR == pytest.approx(kroner.metrics["tso_cost_dkk"])
    assert kroner.metrics["tso_cost_dkk"] > 0
    assert len(euros.warnings) == len(kroner.warnings)
    texts = [Path("euros", file).read_text() for file in ("report.html", "summary.json", "scenario.yaml")]
    texts += [cli("check", "euros/scenario.yaml").stdout, *(euros.table(table).to_csv() for table in euros.tables)]
    assert not [word for text in texts for word in re.findall(r"(?:_dkk|\bDKK\b|_money|money/|\(money)\w*", text)]
    if "tso_price.type" in changes:  # its comparison is that of as4 itself
        return
    assert cli("compare", "kroner", "euros", "--out", "both.html").returncode == 0
    both = Path("both.html").read_text()
    assert "Largest price (DKK/kWh)" in both and "Largest price (EUR/kWh)" in both and "left out" not in both


def test_a_baseline_in_another_currency_is_refused():
    components = {"a": {"type": Sender}}
    with pytest.raises(cosim.InputError, match="the baseline is in DKK, but the scenario in EUR"):
        cosim.run(scenario(components, **EUROS), baseline=scenario(components), out=False)
    both = cosim.run(scenario(components, engine="direct"), set=EUROS, baseline=scenario(components), out=False)
    assert both.baseline.summary["currency"] == "EUR"
