"""Learns a price controller in the Gymnasium environment, and holds it against ours on disturbances it has not seen."""

import sys

import numpy as np

import cosim

GENERATIONS = int(sys.argv[1]) if sys.argv[1:] else 5
PLANT = {
    "duration": "30 s",
    "feeders": None,
    "dso_price": None,
    "disturbance": {"type": "random_walk", "step": "1 s", "deviation": "600 MW", "memory": "60 s"},
}
LIMITS = {"price_dkk_per_kwh": (-3, 3)}
env = cosim.make_env("as4", control="tso_price", set=PLANT, observe=["frequency_hz"], limits=LIMITS)


def episode(gains, seed):
    """The price has a part for the frequency error, and a part for its change."""
    (frequency_hz,), _ = env.reset(seed=seed)
    before_hz, total, over = frequency_hz, 0.0, False
    while not over:
        price = gains @ [50 - frequency_hz, 10 * (before_hz - frequency_hz)]
        before_hz = frequency_hz
        (frequency_hz,), reward, collapsed, timed_out, _ = env.step([price])
        total, over = total + reward, collapsed or timed_out
    return total


# The cross-entropy method: try gains around a mean, and move the mean to the best few.
rng, mean, spread = np.random.default_rng(0), np.zeros(2), np.full(2, 15.0)
for generation in range(GENERATIONS):
    tried = rng.normal(mean, spread, (12, 2))
    best = tried[np.argsort([episode(gains, seed=generation) for gains in tried])[-4:]]
    mean, spread = best.mean(axis=0), best.std(axis=0) + 1

print(f"learned: {mean[0]:.1f} DKK/kWh for each Hz, and {mean[1]:.1f} for each Hz/s")
for seed in (101, 102, 103):
    episode(mean, seed)
    runs = {"learned": env.simulation.result(), "ours": cosim.run("as4", set=PLANT | {"seed": seed}, out=False)}
    for name, run in runs.items():
        deviation_mhz, cost_dkk = 1000 * run.metrics["rms_deviation_hz"], run.metrics["tso_cost_dkk"]
        print(f"seed {seed}, {name}: {deviation_mhz:.1f} mHz RMS for {cost_dkk:,.0f} DKK")
