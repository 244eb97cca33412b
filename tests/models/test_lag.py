import numpy as np
import pytest

from cosim_models.errors import InputError
from cosim_models.lag import Lag


def answer_to_a_unit_step(time_s, lag_s, delay_s):
    """The output, and its integral."""
    since_s = np.maximum(time_s - delay_s, 0)
    left = np.exp(-since_s / lag_s) if lag_s else 1.0 * (since_s < 1e-12)
    return 1 - left, since_s - lag_s * (1 - left)


@pytest.mark.parametrize("step_s", [0.1, 0.7, 60.0])
def test_each_element_gives_the_sum_of_its_step_responses(step_s):
    lags_s, delays_s = np.array([0, 0, 0, 0.01, 3, 3, 3, 500]), np.array([0, 0.3, 0.25, 0.04, 0, 0.3, 1.23, 75])
    rng = np.random.default_rng(0)
    initial, targets = rng.normal(size=8), rng.normal(size=(40, 8))
    lag = Lag(step_s, lags_s, delays_s, initial)
    means, ends = np.array([(lag.step(target), lag.value) for target in targets]).transpose(1, 2, 0)
    since_s = (np.arange(41)[:, None] - np.arange(40)) * step_s
    for index, jumps in enumerate(np.diff(targets, axis=0, prepend=[initial]).T):
        output, energy = answer_to_a_unit_step(since_s, lags_s[index], delays_s[index])
        assert ends[index] == pytest.approx(initial[index] + (output @ jumps)[1:], abs=1e-9)
        assert means[index] == pytest.approx(initial[index] + np.diff(energy @ jumps) / step_s, abs=1e-9)


def test_with_no_lag_and_no_delay_the_input_passes_to_the_last_bit():
    lag = Lag(0.1, [[0.0], [2.0]], initial=np.zeros((2, 3)))
    for target in ([1e300, 0.0, 1 / 3], [1e-300, 0.1, -7.0]):
        assert lag.step(target)[0].tolist() == lag.value[0].tolist() == target


def test_a_delay_of_whole_steps_shifts_a_single_value():
    lag = Lag(0.1, 0.0, 0.3)
    assert [float(lag.step(value)) for value in (0.1, 0.2, 0.3, 0.4, 0.5)] == [0, 0, 0, 0.1, 0.2]


def test_at_rest_nothing_moves():
    lag = Lag(0.1, 3.0, 0.25, initial=0.7)
    assert {float(lag.step(0.7)) for _ in range(9)} == {0.7}


@pytest.mark.parametrize(("lag_s", "delay_s", "key"), [(-1, 0, "lag"), (0, np.nan, "delay"), (0, 1e9, "delay")])
def test_an_impossible_time_is_refused_by_name(lag_s, delay_s, key):
    with pytest.raises(InputError) as refusal:
        Lag(0.1, lag_s, delay_s)
    assert refusal.value.key == (key,)
