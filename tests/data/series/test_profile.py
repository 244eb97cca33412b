from datetime import UTC, datetime

import pytest

from cosim import InputError
from cosim.data import Profile

NOON = datetime(2024, 1, 1, 12, tzinfo=UTC)


@pytest.fixture
def file(tmp_path):
    (tmp_path / "day.csv").write_text("time,a [kW],b [GW],price [EUR/MWh]\n00:00,1000,1,100\n12:00,3000,2,300\n")
    return tmp_path / "day.csv"


def test_a_day_runs_for_24_hours_from_its_start_in_the_unit_asked_for(file):
    profile = Profile(file, ["a", "b"], "MW")
    assert profile.repeats and profile.means(NOON, 8 * 3600).ravel() == pytest.approx([3, 2000, 2, 1500, 1, 1000])


def test_prices_are_converted_by_unit_and_by_exchange_rate(file):
    assert Profile(file, "price", "GBP/kWh", exchange_rate=0.8).means(NOON, 12 * 3600) == pytest.approx([0.24, 0.08])


@pytest.mark.parametrize(
    ("column", "unit", "rate", "key"),
    [("absent", "MW", None, "prices"), ("price", "GBP/MWh", None, "exchange_rate"), ("a", "MW", 2, "exchange_rate")],
)
def test_an_error_blames_the_parameter_at_fault(file, column, unit, rate, key):
    with pytest.raises(InputError) as caught:
        Profile(file, column, unit, exchange_rate=rate, key="prices")
    assert caught.value.key == (key,)
