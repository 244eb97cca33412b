"""Conditions and their statistics, on tables whose truth is known."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from cosim import InputError
from cosim.sweeps import warning_lines
from cosim.sweeps.conditions import Condition
from cosim.sweeps.draws import make_draws
from cosim.sweeps.risk import importance, percentiles, probability


def table_of(**columns):
    return pd.DataFrame({"error": None, "unsettled": None} | columns)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("min_frequency_hz >= 49", [0, 1, 1]),
        ("min_frequency_hz>49000 mHz", [0, 0, 1]),
        ("48.5 < min_frequency_hz <= 49 Hz", [0, 1, 0]),
        ("shed_mw > 1 GW or shed_mw == 0 and min_frequency_hz > 49", [1, 0, 1]),
        ("frequency_stability != 'not settled'", [1, 0, 1]),
        ("collapse_s != null", [1, 0, 0]),
        ("collapse_s < 1 min", [1, 0, 0]),
        ("cost < 1", [0.5, 0.5, 0.5]),
    ],
)
def test_a_condition_is_true_false_or_unknown(text, expected):
    table = table_of(min_frequency_hz=[48.0, 49, 50], shed_mw=[2000, 0, 0], collapse_s=[3, None, None])
    table["frequency_stability"] = ["swings", "not settled", "settles"]
    assert list(Condition(text).truth(table, is_safe=True)) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("min_frequency_hz < 49 MW", "expected a frequency"),
        ("max_rocof_hz_per_s < 1 Hz", "expected a value in Hz/s"),
        ("collapse_s == none", "a value or with null"),
        ("cost < 3 MW", "no known unit"),
        ("min_frequency_hz = 49", "expected a metric, one of"),
        ("min_frequency_hz < 49,5", "decimals with a point"),
        ("frequency_stability == setles", 'Did you mean "settles"'),
        ("min_frequency_hz < 48 + 1", "expected a frequency"),
        ("open('made', 'w').write('') == 0", "expected a metric"),
        ("x < open('made', 'w').write('')", "expected a plain number"),
    ],
)
def test_a_bad_condition_is_refused_and_never_evaluated(text, message, tmp_path):
    with pytest.raises(InputError, match=message):
        Condition(text)
    assert not list(tmp_path.rglob("made"))


def test_a_failed_or_unsettled_case_is_never_safe_whichever_way_it_is_asked():
    table = table_of(min_frequency_hz=[49.5] * 5 + [48.0, np.nan, 49.5, 49.5, 48.0])
    table.loc[6, "error"], table.loc[[7, 9], "unsettled"] = "it died", "the frequency swings"
    table.loc[8, "ended_early_at_s"] = 3.0
    risk, safety = (probability(Condition(f"min_frequency_hz {sign} 49"), table) for sign in ("<", ">="))
    assert (risk.value, risk.undecided, safety.value, safety.undecided) == (0.5, 3, 0.5, 3)
    assert (risk.low, risk.high) == pytest.approx((stats.beta.ppf(0.025, 2, 9), stats.beta.ppf(0.975, 6, 5)))
    assert (safety.low, safety.high) == pytest.approx((1 - risk.high, 1 - risk.low))


@pytest.mark.parametrize("design", ["space-filling", "independent"])
def test_intervals_hold_the_exact_chance_and_percentile_at_least_95_times_in_100(design):
    """x + y is triangular, so it is under 0.4 with a chance of 0.08, and 10 % of it is under the root of 0.2."""
    covered = []
    for seed in range(100 if design == "space-filling" else 400):
        x, y = np.random.default_rng(seed).random((2, 100))
        if design == "space-filling":
            x, y, _ = (draw.numbers for draw in make_draws(dict.fromkeys("xy", "uniform(0, 1)"), 100, seed))
        chance, tenth = probability(Condition("z < 0.4"), table_of(z=x + y)), percentiles(x + y, [10], None).iloc[0]
        covered.append((chance.low <= 0.08 <= chance.high, tenth.low <= 0.2**0.5 <= tenth.high))
    assert (np.mean(covered, axis=0) >= 0.94).all()
    assert design == "space-filling" or (np.mean(covered, axis=0) < 0.995).all()


def test_unknown_values_rank_as_the_worst():
    values = np.append(np.arange(1.0, 91), [np.nan] * 10)
    assert list(percentiles(values, [5, 50], lower_is_worse=True)["value"]) == [-np.inf, 40]
    assert list(percentiles(values, [50, 95], lower_is_worse=False)["value"]) == [50, np.inf]


def test_shares_are_those_of_ishigamis_function():
    draws = make_draws(dict.fromkeys("abc", f"uniform({-np.pi}, {np.pi})"), 4096, 0)[:3]
    a, b, c = (draw.numbers for draw in draws)
    shares = importance({"a": a, "b": b, "c": c}, np.sin(a) + 7 * np.sin(b) ** 2 + 0.1 * c**4 * np.sin(a))
    from_a, from_b, together = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * 8 / 225
    assert list(shares.index) == ["b", "a", "c"]
    assert list(shares) == pytest.approx(np.array([from_b, from_a, 0]) / (from_a + from_b + together), abs=0.02)


@pytest.mark.parametrize(
    ("text", "chance"),
    [
        ("collapse_s == null", 0.5),
        ("grid.collapse_s != null", 0.5),
        ("ended_early_at_s == null", 0.5),
        ("collapse_s < 10 s", 0.5),
        ("cars.bill_eur <= 5", 0.25),
        ("cars.bill_eur > 5", 0.75),
        ("saving_percent >= 1", 0.5),
        ("min_frequency_hz > 40 and is_fine == true", 0.25),
    ],
)
def test_a_collapsed_or_failed_case_is_not_among_those_that_stand_or_cost_little(text, chance):
    """Two cases stand, the third collapses and the fourth fails."""
    times = [np.nan, np.nan, 3, np.nan]
    table = table_of(error=[None, None, None, "it died"], collapse_s=times, ended_early_at_s=times)
    table["grid.collapse_s"], table["is_fine"] = times, [True, False, True, None]
    table["cars.bill_eur"], table["saving_percent"] = [1, 9, 1, np.nan], [2, 2, 2, np.nan]
    table["min_frequency_hz"] = [49, 49, 47, np.nan]
    assert probability(Condition(text), table).value == chance


def test_warnings_that_differ_only_in_their_figures_are_told_once_and_name_a_case():
    by_case = {"x": "A fell at 2.5 s. | A fell at 3 s. | Old.", "y": "A fell at 2 min. | B fell. | Old."}
    assert warning_lines(by_case) == [
        "A fell at 2.5 s. That is with x, and it is similar in 1 more.",
        "Old. That is so in every case.",
        "B fell. That is with y.",
    ]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("49 Hz > min_frequency_hz", "the lowest frequency is below 49 Hz"),
        ("curtailed_mwh <= 100 kWh", "the curtailed energy is at most 100 kWh"),
        ("feeders.time_overloaded_s > 3 h", "the time overloaded of feeders is above 3 h"),
        ("max_rocof_hz_per_s >= 1", "the highest RoCoF is at least 1 Hz/s"),
        ("frequency_stability != settles", "the frequency does not settle"),
    ],
)
def test_a_condition_is_told_in_words_and_in_a_unit_of_its_size(text, words):
    assert Condition(text).in_words() == words
