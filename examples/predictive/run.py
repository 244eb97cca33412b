"""Predictive control: every half hour, plan the battery over the forecast, and carry out the plan's first step."""

from pathlib import Path

import numpy as np
from scipy.optimize import linprog

import cosim

POWER_MW, CAPACITY_MWH, STEP_H = 2.0, 6.0, 0.5


def first_move_mw(load_mw, stored_mwh):
    """The unknowns are the charging in each step, and then the peak, which is what counts."""
    steps = len(load_mw)
    filling = np.c_[STEP_H * np.tri(steps), np.zeros(steps)]
    plan = linprog(
        np.r_[-1e-4 * np.arange(steps, 0, -1) / steps, 1],  # among plans with one peak, fill up early
        np.vstack([np.c_[np.eye(steps), -np.ones(steps)], filling, -filling]),
        np.r_[-load_mw, np.full(steps, CAPACITY_MWH - stored_mwh), np.full(steps, stored_mwh)],
        bounds=[(-POWER_MW, POWER_MW)] * steps + [(None, None)],
    )
    if not plan.success:
        raise RuntimeError(plan.message)
    return plan.x[0]


for error in ("0 %", "10 %", "30 %"):
    scenario = Path(__file__).with_name("scenario.yaml")
    with cosim.Simulation(scenario, control="planner", set={"load.forecast.error": error}) as sim:
        while not sim.done:
            load_mw = np.r_[sim.inputs["load_mw"], sim.inputs["forecast_mw"]]
            sim.step({"power_mw": first_move_mw(load_mw, sim.inputs["stored_mwh"])})
        load, battery = (sim.result().signal(name).squeeze() for name in ("load.value", "planner.power_mw"))
    print(f"forecast error {error}: the peak goes from {load.max():.2f} MW to {(load + battery).max():.2f} MW")
