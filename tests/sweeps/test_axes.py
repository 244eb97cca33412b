from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cosim import InputError
from cosim.sweeps.axes import make_axis


@pytest.mark.parametrize(
    ("given", "labels"),
    [
        ("1, 2.5,abc", [1, 2.5, "abc"]),
        ("0..3,10", [0, 1, 2, 3, 10]),
        ("-1..1", [-1, 0, 1]),
        ("3..1..-1", [3, 2, 1]),
        ("0..0.3..0.1", [0, 0.1, 0.2, 0.3]),
        ("0..100..40", [0, 40, 80]),
        ("0 ms..0.4 s..200ms", ["0 ms", "200 ms", "400 ms"]),
        ("0..20..10 %", ["0 %", "10 %", "20 %"]),
        ("05:00..07:00", ["05:00", "06:00", "07:00"]),
        ("5:00..6:00..30 min", ["05:00", "05:30", "06:00"]),
        ("2024-02-28T15:00+01:00..2024-02-29T15:00+01:00", ["2024-02-28T15:00+01:00", "2024-02-29T15:00+01:00"]),
        ("../a.csv,2023/../b.csv", ["../a.csv", "2023/../b.csv"]),
        ("a.py:A,lqr", ["a.py:A", "lqr"]),
        ("{a: 1, b: [2, 3]},[4, 5]", ["{a: 1, b: [2, 3]}", "[4, 5]"]),
        ('"a,b",o\'brien.csv', ['"a,b"', "o'brien.csv"]),
        (range(2), [0, 1]),
        (np.array([0.5, 1.5]), [0.5, 1.5]),
        ([None, True, {"a": 1}, Path("x.csv")], ["null", "true", '{"a": 1}', "x.csv"]),
    ],
)
def test_lists_and_ranges_give_their_values(given, labels):
    assert make_axis("key", given).labels == labels


@given(st.integers(-500, 500), st.integers(1, 50), st.integers(0, 30))
def test_a_decimal_range_ends_exactly_on_its_last_value(first, step, count):
    text = f"{first / 100}..{(first + count * step) / 100}..{step / 100}"
    assert make_axis("key", text).labels == [(first + index * step) / 100 for index in range(count + 1)]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("5..1", "never leads"),
        ("0..1..0", "never leads"),
        ("0..0.5", "leave out its step"),
        ("0 s..2 s", "leave out its step"),
        ("0..", "not a range"),
        ("0...3", "not a range"),
        ("0..1:0.5", "not a range"),
        ("0 s..2 MW..1 s", "expected a time"),
        ("05:00..25:00", "not a range"),
        ("05:00..07:00..1", "needs a unit"),
        ("0..999999999999", "limit of 50,000"),
        ("1,,2", "empty value"),
        ("[1, 2", "closing ]"),
        ([], "no values"),
        (3, "expected a list"),
        (range(10**12), "limit of 50,000"),
    ],
)
def test_bad_values_are_refused_by_key(given, message):
    with pytest.raises(InputError, match=f"--vary key: .*{message}"):
        make_axis("key", given)


@pytest.mark.parametrize(
    ("given", "positions"),
    [("0,200 ms,1 s", ([0, 200, 1000], "ms")), ("1,2", ([1, 2], "")), ("1,200 ms", None), ("05:00,06:00", None)],
)
def test_values_are_plotted_as_numbers_only_when_their_unit_is_certain(given, positions):
    assert make_axis("key", given).positions() == positions
