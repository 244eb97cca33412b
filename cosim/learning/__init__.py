"""A component's place in a scenario as a Gymnasium environment."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from cosim.errors import InputError, import_extra
from cosim.scenario.load import Source


def make_env(
    scenario: Source,
    *,
    control: str,
    set: Mapping[str, Any] | None = None,
    observe: Sequence[str] | None = None,
    reward: Callable[[Any], float] | None = None,
    limits: Mapping[str, tuple[Any, Any]] | None = None,
    num_envs: int | None = None,
    processes: bool = False,
) -> Any:
    """An environment whose actions are the outputs of `control`, and whose observations are its inputs.

    `observe` names inputs, or any outputs as "component.port". `reward` takes the `Simulation` after each step.
    `limits` bounds outputs, by port. `num_envs` gives a vector environment, with `processes` one process for each.
    """
    gymnasium = import_extra("gymnasium", "learn")
    from cosim.learning.env import ScenarioEnv

    options = {"control": control, "set": set, "observe": observe, "reward": reward, "limits": limits}
    env = ScenarioEnv(scenario, **options)  # type: ignore[arg-type]
    env.spec = gymnasium.envs.registration.EnvSpec(
        "cosim/Scenario-v0", ScenarioEnv, kwargs={"scenario": scenario, **options}
    )
    if num_envs is None:
        return env
    env.close()
    if not isinstance(num_envs, int) or num_envs < 1:
        raise InputError(f"num_envs: expected a whole number from 1, got {num_envs!r}")
    return gymnasium.make_vec(env.spec, num_envs, "async" if processes else "sync")
