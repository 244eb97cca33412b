"""The fit to a price trial, against trials whose truth is known and against London's."""

import json
import sys
from functools import cache
from pathlib import Path

import london_response
import numpy as np
import pandas as pd
import pytest

import cosim
from cosim.errors import DataWarning
from support import cli, scenario, shared
from trials import COLUMNS, HIGH, LOW, NORMAL, trial

PRICE = COLUMNS["price"]
COMMAND = ["fit-response", "trial.csv", *(f"--{key}={value}" for key, value in COLUMNS.items())]


def fitted_to(rows, control="control_kw", **options):
    pytest.importorskip("statsmodels")
    rows.to_parquet("trial.parquet")
    return cosim.fit_response("trial.parquet", control=control, **COLUMNS | options)


@cache
def short_fit():
    return fitted_to(trial(days=60))


def within_errors(estimate, truth, most_error):
    return abs(estimate.value - truth) < 3 * estimate.error < 3 * most_error


def period_at(side, hour):
    return [side.periods[-1], *(period for period in side.periods if period.from_hour <= hour)][-1]


@pytest.mark.parametrize("control", ["control_kw", None])
def test_it_recovers_known_elasticities_and_rebound_within_its_errors(control):
    fitted = fitted_to(trial(days=300), control)
    high, low = fitted.response.high, fitted.response.low
    assert (fitted.response.normal_price, high.furthest_ratio, low.furthest_ratio) == pytest.approx((NORMAL, 4, 0.5))
    assert within_errors(period_at(high, 4), -0.05, 0.01) and within_errors(period_at(high, 16), -0.15, 0.01)
    assert within_errors(low.elasticity, -0.1, 0.01)
    assert within_errors(high.rebound, 0.5, 0.05) and within_errors(low.rebound, 0.2, 0.1)
    assert fitted.score.by_event.idxmin() == "fit"
    assert ("no control group" in " ".join(fitted.warnings)) == (control is None)
    unseen = trial(seed=1, noise=0)
    events = unseen[PRICE] != NORMAL
    assert (fitted.predict(unseen[PRICE]) - unseen.change)[events].abs().mean() < 0.01


def test_with_no_noise_it_finds_the_elasticities_exactly():
    response = fitted_to(trial(days=60, high=(-0.3, -0.3), rebound=(0, 0), noise=0)).response
    assert response.high.by_hour() == pytest.approx(-0.3) and response.low.by_hour() == pytest.approx(-0.1)
    assert (response.high.rebound.value, response.high.spread.value) == pytest.approx((0, 0), abs=1e-6)


def test_it_finds_the_spread_between_events():
    response = fitted_to(trial(days=200, spread=0.04)).response
    assert within_errors(response.high.spread, 0.04, 0.01) and within_errors(response.low.spread, 0.04, 0.01)


def test_it_finds_nothing_where_there_is_nothing():
    fitted = fitted_to(trial(days=100, high=(0, 0), low=(0, 0)))
    for side in fitted.response.sides().values():
        assert within_errors(side.elasticity, 0, 0.01) and side.rebound is None and side.spread.value == 0
    assert fitted.score.by_event.idxmin() != "fit"
    assert within_errors(fitted_to(trial(rebound=(0, 0))).response.high.rebound, 0, 0.05)


def test_its_errors_are_as_large_as_the_scatter_between_trials():
    pytest.importorskip("statsmodels")
    sides = [fitted_to(trial(seed, 60, (-0.1, -0.1), spread=0.03)).response.sides().values() for seed in range(6)]
    distances = [(side.elasticity.value + 0.1) / side.elasticity.error for both in sides for side in both]
    assert 0.6 < np.sqrt(np.mean(np.square(distances))) < 1.5


def test_a_score_has_not_seen_its_event():
    rows = trial(days=60)
    event = short_fit().held_out.query("event == 20")
    rows.loc[event.index, "trial_kw"] *= 2
    again = fitted_to(rows).held_out.query("event == 20")
    assert again.fit.to_numpy() == pytest.approx(event.fit.to_numpy())
    assert (1 + again.measured).to_numpy() == pytest.approx(2 * (1 + event.measured).to_numpy())


def test_prices_with_no_fixed_levels_are_measured_from_their_median():
    rows = trial(days=60, high=(0, 0), low=(0, 0))
    rows[PRICE] = NORMAL * np.exp(np.convolve(np.random.default_rng(0).normal(0, 0.15, len(rows)), np.ones(6), "same"))
    response = fitted_to(rows.assign(trial_kw=rows.trial_kw * (rows[PRICE] / NORMAL) ** -0.1)).response
    assert response.normal_price == pytest.approx(rows[PRICE].median())
    assert within_errors(response.high.elasticity, -0.1, 0.01) and within_errors(response.low.elasticity, -0.1, 0.01)


def test_a_side_with_too_few_events_is_left_out_and_untried_prices_get_no_more():
    rows = trial(days=60)
    rows = rows[(rows[PRICE] != LOW) | (rows.index < rows.index[100])]
    fitted = fitted_to(rows)
    assert fitted.response.low is None and "response to such prices is left at none" in fitted.warnings[-1]
    with pytest.warns(DataWarning, match="only prices from 0.2 to 0.8 EUR/kWh"):
        low, high, higher = (fitted.predict(pd.Series(price, rows.index[:1])).iloc[0] for price in (LOW, HIGH, 9))
    assert low == 0 and high == higher < 0
    with pytest.raises(cosim.InputError, match="with a zone"):
        fitted.predict(pd.Series([HIGH]))


def test_a_prediction_makes_up_its_share_within_the_rebound_time_and_not_across_a_gap():
    fitted = fitted_to(trial(days=60), rebound_time="4 h")
    times = pd.date_range("2025-01-01 00:00", periods=96, freq="15min", tz="Europe/Berlin")
    prices = pd.Series(np.where(times.hour == 12, HIGH, NORMAL), times.tz_convert("UTC"))
    moved = fitted.predict(prices) * np.array(fitted.response.load_shape)[times.hour]
    assert set(times.hour[moved > 0]) == {13, 14, 15, 16}
    assert moved[moved > 0].sum() == pytest.approx(-fitted.response.high.rebound.value * moved[moved < 0].sum())
    assert fitted.predict(prices[(times.hour < 13) | (times.hour > 17)]).max() == 0


def test_meter_readings_give_the_fit_of_their_rises():
    rows = trial(days=60)
    rows = rows.reindex(rows.index.union(rows.index.shift(1, "h")), method="ffill")  # for the last reading
    readings = rows.assign(
        **{name: 500 + rows[name].shift(fill_value=0).cumsum() for name in ("trial_kw", "control_kw")}
    )
    read = fitted_to(readings, read={"running_total": True})
    pd.testing.assert_frame_equal(read.figures, short_fit().figures, atol=1e-6)


def test_a_revised_normal_price_is_not_taken_for_an_event_with_no_rebound():
    rows = trial(days=100)
    rows.loc["2024-03-20":, PRICE] *= 1.3
    fitted = fitted_to(rows)
    assert fitted.response.high.rebound is None
    assert any("the price stays high from 2024-0" in text for text in fitted.warnings)


def test_an_hourly_price_beside_finer_loads_does_not_cut_its_events_apart():
    rows = trial(days=60)
    halves = rows.resample("30min").ffill().assign(**{PRICE: rows[PRICE]})
    assert fitted_to(halves).response.high.events == short_fit().response.high.events


def test_a_load_that_follows_the_price_is_doubted_by_the_fit_and_by_households():
    fitted = fitted_to(trial(days=60), load="control_kw", control="trial_kw")
    assert any("the load follows a high price" in text for text in fitted.warnings)
    homes = {"type": "households", "step": "1 h", "response": str(fitted.save("swapped.json"))}
    run = cosim.run(scenario({"homes": homes}, duration="1 h", currency="EUR"), out=False)
    assert any("taken as no response" in text for text in run.warnings)


def test_the_hours_in_which_no_price_was_tried_are_named():
    rows = trial(days=80)
    hour = rows.index.tz_convert("Europe/Berlin").hour
    rows.loc[(hour < 15) | (hour > 21), PRICE] = NORMAL
    assert any("no high price was tried at 00:00-15:00, 22:00-24:00," in text for text in fitted_to(rows).warnings)


def with_code(column, code=9999):
    return lambda rows: rows.assign(**{column: rows[column].mask(rows.index == rows.index[300], code)})


def test_a_code_for_a_missing_value_is_left_out_once_it_is_named():
    named = fitted_to(with_code("trial_kw")(trial(days=60)), read={"missing": [9999]})
    pd.testing.assert_frame_equal(named.figures, fitted_to(with_code("trial_kw", np.nan)(trial(days=60))).figures)


def by_the_clock(rows):
    return rows.assign(**{PRICE: np.where(rows.index.tz_convert("Europe/Berlin").hour == 18, HIGH, NORMAL)})


@pytest.mark.parametrize(
    ("change", "options", "said"),
    [
        (lambda rows: rows[:200], {}, "too short: it has 8.33 days"),
        (lambda rows: rows.assign(**{PRICE: rows[PRICE][:240]}).fillna(NORMAL), {}, "too few events"),
        (lambda rows: rows.assign(**{PRICE: NORMAL}), {}, "too few events: a high price begins on 0"),
        (by_the_clock, {}, "the high price follows the clock"),
        (
            lambda rows: rows.assign(**{PRICE: rows[PRICE].replace(NORMAL, LOW)}),
            {"normal_price": 0.2},
            "normal price too",
        ),
        (lambda rows: rows.assign(**{PRICE: rows[PRICE] - NORMAL}), {}, "must be full prices"),
        (lambda rows: rows.assign(trial_kw=rows.trial_kw - 0.5), {}, "without its generation"),
        (lambda rows: rows.assign(control_kw=2 * rows.trial_kw), {}, "never changes against the control"),
        (lambda rows: rows.resample("D").mean(), {}, "1 h or less"),
        (lambda rows: rows.assign(trial_kwh=rows.trial_kw.cumsum()), {"load": "trial_kwh"}, "running total"),
        (lambda rows: rows.assign(meter=rows.trial_kw.cumsum()), {"load": "meter"}, '"meter" keeps rising'),
        (with_code("trial_kw"), {}, '"trial_kw" is 9999 at 2024-01-20 11:00 UTC'),
        (with_code("control_kw"), {}, '"control_kw" is 9999'),
        (with_code(PRICE, -888), {}, "is -888 .* `missing`"),
        (lambda rows: rows.replace({PRICE: {NORMAL: np.nan}}), {}, "too short.* rows lack a price"),
        (lambda rows: rows.assign(control_kw=np.nan), {}, '"control_kw" is empty'),
        (lambda rows: rows, {"control": "trial_kw"}, "different columns"),
        (lambda rows: rows, {"load": "trail_kw"}, 'Did you mean "trial_kw"'),
        (lambda rows: rows, {"timezone": "Berlin"}, "timezone: expected"),
        (lambda rows: rows, {"rebound_time": "5 min"}, "rebound_time"),
    ],
)
def test_a_trial_that_cannot_support_a_fit_is_refused_with_the_reason(change, options, said):
    with pytest.raises(cosim.InputError, match=said):
        fitted_to(change(trial(days=40)), **options)


def test_the_command_prints_the_fit_and_writes_a_page_and_a_file_but_loses_none():
    fitted = short_fit()
    trial(days=60).to_csv("trial.csv")
    done = cli(*COMMAND, "--control=control_kw", "--save=mine.json")
    assert done.returncode == 0 and f"{100 * fitted.figures.value['high', 'change']:.1f} ±" in done.stdout
    assert "On events that it did not see" in Path("runs/trial-response.html").read_text("utf-8")
    assert json.loads(Path("mine.json").read_text())["high"]["events"] == fitted.response.high.events
    for more in (["--save=mine.json"], ["--out=mine.json"], ["--save=trial.csv", "--force"], ["--load=x"]):
        assert cli(*COMMAND, *more).returncode == 2
    Path("notes.json").write_text("mine")
    with pytest.raises(cosim.InputError, match="holds no fitted response"):
        fitted.save("notes.json")


def test_without_statsmodels_it_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "statsmodels", None)
    refused = cli(*COMMAND)
    assert refused.returncode == 2 and 'Install the "fit" extra' in refused.stderr


def test_the_bundled_response_is_londons_and_agrees_with_studies_of_its_households():
    pytest.importorskip("statsmodels")
    fitted = london_response.fitted_to(shared("data/london_trial_2013.csv"))
    saved, bundled = (json.loads(path.read_text()) for path in (fitted.save("new.json"), london_response.RESPONSE))
    assert saved["source"] == bundled["source"] and saved["load_shape"] == pytest.approx(bundled["load_shape"], 1e-4)
    for side, published in (("high", -0.061), ("low", 0.062)):
        for figure in ("elasticity", "rebound", "spread"):
            assert saved[side][figure] == pytest.approx(bundled[side][figure], 1e-4)
        change = fitted.figures.loc[side, "change"]
        assert change.value == pytest.approx(published, abs=2 * change.error)


@pytest.mark.parametrize("months", [(1, 5, 9), (3, 7, 11)])
def test_on_months_of_london_left_out_it_beats_one_figure_for_each_price(months):
    pytest.importorskip("statsmodels")
    rows = pd.read_csv(shared("data/london_trial_2013.csv"), index_col="time", parse_dates=True).dropna()
    seen, price, local = rows.index.month.isin(months), rows.price_gbp_per_kwh, rows.index.tz_convert("Europe/London")
    rows[seen].to_csv("seen.csv")
    predicted = london_response.fitted_to("seen.csv").predict(price[~seen])
    # The measure owes nothing to the fit: the load over the control's, against that month's days with no event.
    ratio, plain_day = rows.trial_kw / rows.control_kw, (price == 0.1176).groupby(local.date).transform("all")
    measured = ratio / ratio.where(plain_day).groupby([rows.index.month, local.time]).transform("mean") - 1
    one_figure = price.map(measured[seen].groupby(price[seen]).mean())
    errors = [(guess - measured)[~seen & (price != 0.1176)].pow(2).mean() ** 0.5 for guess in (predicted, one_figure)]
    assert errors[0] < errors[1]
