import itertools

import pytest

from cosim import InputError, units

SINGLE = list(units._KIND_AND_SIZE)
QUOTIENTS = [f"{above}/{below}" for above in SINGLE for below in SINGLE if not {above, below} & units._ONLY_ALONE]
LONGER = ["GW s", "MW*s", "kW*min", "EUR/MW/h", "EUR/kW/min", "EUR/kWh/Hz/s", "EUR/MWh/mHz/min"]


def test_every_conversion_that_goes_without_pint_is_pints_to_the_last_bit():
    alike = {}
    for unit in SINGLE + QUOTIENTS + LONGER:
        alike.setdefault(tuple(units._common(unit)[0]), []).append(unit)
    for group in alike.values():
        for pair in itertools.product(group, group):
            assert repr(units.conversion(*pair)) == repr(units._conversion_by_pint(*pair)), pair


def test_common_units_convert_just_where_pint_converts_them():
    for pair in itertools.product(SINGLE + LONGER + QUOTIENTS[::97], repeat=2):
        try:
            by_pint = bool(units._conversion_by_pint(*pair))
        except InputError:
            by_pint = False
        assert units.converts(*pair) == by_pint, pair


def test_common_units_of_unlike_kinds_are_left_to_pint():
    assert units.conversion("MWh/h", "kW") == (1000, 0)
    assert units.conversion("1/s", "mHz") == (1000, 0)
    for pair in [("MW", "MWh"), ("DKK/kWh", "EUR/kWh"), ("rad/s", "Hz"), ("MW/Hz", "Hz/MW"), ("rad", "1")]:
        assert not units.converts(*pair)


@pytest.mark.parametrize("unit", ["", "/", "MW/", "MW//s", "Mw", "MW/hz", None])
def test_what_only_looks_like_a_common_unit_is_refused(unit):
    with pytest.raises(InputError, match="is not a known unit"):
        units.require_unit(unit)
