"""The Gymnasium environment."""

import subprocess
import sys

import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import cosim
from support import ROOT, assert_same_results, scenario
from toys import Tank

pytestmark = pytest.mark.filterwarnings("ignore:.*(infinity|symmetric and normalized)")
NOISY = {"type": "random_walk", "step": "100 ms", "deviation": "300 MW", "memory": "5 s"}


class Reserve(cosim.Component):
    frequency_hz = cosim.Input("Hz")
    power_mw = cosim.Output("MW")

    def step(self, time_s, inputs):
        return {"power_mw": 1000 * (inputs["frequency_hz"] - 50)}


def grid(load=NOISY, **settings):
    area = {"rating": "3 GW", "inertia": "5 s", "damping": 1, "droop": 0.04, "governor": "0.2 s", "turbine": "0.5 s"}
    components = {
        "load": load,
        "grid": {"type": "lfc", "step": "100 ms", "areas": {"a": area}, **settings},
        "reserve": {"type": Reserve, "step": "100 ms"},
    }
    links = {
        "load": "load.value -> grid.load_mw[a]",
        "measure": "grid.frequency_hz[a] -> reserve.frequency_hz",
        "act": "reserve.power_mw -> grid.load_mw[a]",
    }
    return scenario(components, links, duration="2 s")


def play(env, seed, policy=lambda observation: 1000 * (observation - 50)):
    observation, steps = env.reset(seed=seed)[0], []
    while not (steps and any(steps[-1][2:4])):
        steps.append(env.step(policy(observation)))
        observation = steps[-1][0]
    return steps


def test_it_passes_gymnasiums_check():
    check_env(cosim.make_env(grid(), control="reserve"))


def test_an_episode_is_the_run_with_that_seed_and_its_reward_is_the_squared_deviation():
    env = cosim.make_env(grid(), control="reserve")
    episodes = {seed: play(env, seed) for seed in (0, 8, 7)}
    frequency_hz = cosim.run(grid(), set={"seed": 7}, out=False).signal("grid.frequency_hz")["a"].to_numpy()[1:]
    assert [step[0][0] for step in episodes[7]] == list(frequency_hz)
    assert [step[1] for step in episodes[7]] == pytest.approx(-((frequency_hz - 50) ** 2))
    assert [step[2:4] for step in episodes[7]] == [(False, False)] * 19 + [(False, True)]
    assert len({steps[-1][1] for steps in episodes.values()}) == 3


def test_a_runaway_ends_the_episode_and_pays_for_the_steps_that_are_left():
    env = cosim.make_env(grid(max_deviation="0.5 Hz"), control="reserve")
    steps = play(env, 0, lambda observation: [1500])
    _, reward, terminated, truncated, info = steps[-1]
    assert (terminated, truncated, env.simulation.result().status) == (True, False, "failed")
    assert "ran away" in info["collapse"]
    assert reward == pytest.approx(-25 * (21 - len(steps)))
    assert len(play(env, 0)) == 20


class Vessel(Tank):
    def setup(self):
        self.level = self.rng.random()

    def step(self, time_s, inputs):
        if inputs["inflow"] > 5:
            self.end_run("burst")
        return super().step(time_s, inputs if inputs["inflow"] >= 0 else {})


def vessel(**options):
    components = {"tank": {"type": Vessel}, "tap": {"type": "steps", "levels": {0: "1 s"}}}
    source = scenario(components, {"flow": "tap.value -> tank.inflow"}, duration="3 s")
    options = {"observe": ["tank.value"], "reward": lambda sim: sim.time_s} | options
    return cosim.make_env(source, control="tap", **options)


def test_a_component_that_ends_the_run_ends_the_episode_but_a_slip_is_raised():
    env = vessel()
    assert env.step([9])[1:] == (1.0, True, False, {"time_s": 1.0, "collapse": "burst"})
    env.reset()
    with pytest.raises(cosim.RunError, match="KeyError"):
        env.step([-1])


def test_what_a_users_class_draws_in_setup_is_drawn_anew():
    env = vessel()
    first, second, again = (env.reset(seed=seed)[0][0] for seed in (1, 2, 1))
    assert first == again != second


def test_limits_bound_the_action_space_and_clip_actions():
    env = vessel(limits={"value": ("0 ms", "2000 ms")})
    assert (env.action_space.low, env.action_space.high) == ([0], [2])
    assert env.reset(seed=0)[0] + 2 == env.step([9])[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"reward": None}, "pass your own reward"),
        ({"observe": None}, "nothing to observe"),
        ({"observe": ["tank.valu"]}, 'Did you mean "tank.value"'),
        ({"limits": {"value": (1, 0)}}, "the lowest and the highest"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(cosim.InputError, match=message):
        vessel(**options)


def test_fixed_disturbances_are_pointed_out(capsys):
    play(cosim.make_env(grid(), control="reserve"), 0)
    assert "same disturbances" not in capsys.readouterr().err
    play(cosim.make_env(grid({"type": "steps", "levels": {0: 10}}), control="reserve"), 0)
    assert "every episode has the same disturbances" in capsys.readouterr().err


@pytest.mark.parametrize("processes", [False, True])
def test_a_vector_environment_steps_each_seed_as_a_single_one_does(processes):
    alone = [play(cosim.make_env(grid(), control="reserve"), seed, lambda _: [0])[4][0][0] for seed in (3, 4)]
    envs = cosim.make_env(grid(), control="reserve", num_envs=2, processes=processes)
    envs.reset(seed=3)
    together = [envs.step(np.zeros((2, 1)))[0] for _ in range(5)][-1]
    envs.close()
    assert list(together[:, 0]) == alone


@pytest.mark.slow
def test_as4_passes_the_check_and_its_copied_components_step_as_built_ones():
    short = {"duration": "3 s"}
    env = cosim.make_env("as4", control="tso_price", set=short)
    check_env(env)
    play(env, 0, lambda observation: [0.75])
    with cosim.Simulation("as4", control="tso_price", set=short) as sim:
        while not sim.done:
            sim.step({"price_dkk_per_kwh": 0.75})
    assert_same_results(env.simulation.result(), sim.result())


@pytest.mark.slow
def test_the_example_learns_and_compares():
    done = subprocess.run([sys.executable, ROOT / "examples/learn_price.py", "1"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("mHz RMS") == 6


@pytest.mark.parametrize("kind", ["sensitivity_price", "pi_voltage_price"])
def test_a_feeder_with_no_solution_earns_the_worst_reward_within_finite_spaces(kind):
    """At three times its load the feeder has a solution, and none with the 60 % that a negative price adds."""
    feeders = {"type": "feeders", "loading": 3, "response": {"willingness": 0.6, "lag": 0}}
    source = scenario({"feeders": feeders, "dso": {"type": kind}}, {"dso": "feeders <-> dso"}, "3 s")
    with cosim.make_env(source, control="dso") as env:
        assert (set(env.action_space.low), set(env.action_space.high)) == ({-1}, {1})
        rewards = []
        for price in (1, 0, -1):
            env.reset(seed=0)
            observation, reward, *_ = env.step(np.full(env.action_space.shape, price))
            assert env.observation_space.contains(observation) and np.isfinite(observation).all()
            rewards.append(reward)
    assert 0 > rewards[0] > rewards[1] > rewards[2] == -1


def test_as4_is_observed_in_the_order_that_stored_policies_expect():
    with cosim.make_env("as4", control="tso_price", set={"feeders": None, "dso_price": None}) as env:
        ports = list(dict.fromkeys(name.partition("[")[0] for name in env.observation_names))
    assert ports == ["request_mw", "frequency_hz", "plan_dkk_per_kwh", "plan_mw", "metered_mw"]
