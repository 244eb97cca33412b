"""A conformance check for components: call it from your own tests."""

from __future__ import annotations

import copy
import json
import math
import re
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, is_dataclass, replace
from typing import Any

import numpy as np

from cosim.component import Component, ConstantInput, ConstantOutput, Context, Input, Inputs, Output, Port
from cosim.engine.direct import DirectEngine
from cosim.engine.simulator import Observer
from cosim.engine.state import restore_component, save_component
from cosim.engine.values import HeldOutputs
from cosim.errors import CosimError, InputError, suggest
from cosim.interrupts import run_interruptibly
from cosim.resource import Resource
from cosim.results.metrics import flat_metrics
from cosim.scenario.load import NAME, ComponentSpec, Source, load_scenario
from cosim.scenario.system import build_system
from cosim.scenario.types import describe_exception, load_type
from cosim.scenario.wires import describe_shape, ports_of
from cosim.scheme import Network, Scheme
from cosim.units import CURRENCIES, is_same_unit, nanoseconds, require_unit

__all__ = ["ConformanceError", "check_component", "check_in_scenario", "check_resource", "check_scheme"]

# The middle and the spread of made-up inputs, for units in which zero is far from any real value.
_TYPICAL = {"Hz": (50.0, 0.1), "pu": (1.0, 0.04), "degC": (20.0, 2.0), "K": (293.0, 2.0)}
_SUFFIXES = {"w": "W", "kw": "kW", "mw": "MW", "gw": "GW", "kwh": "kWh", "mwh": "MWh", "mvar": "Mvar", "hz": "Hz"}
_SUFFIXES |= {"pu": "pu", "percent": "%", "s": "s", "ms": "ms", "kv": "kV"}
_SUFFIXES |= {code.lower(): code for code in CURRENCIES}
_SUFFIX = re.compile(rf"(?:_({'|'.join(_SUFFIXES)}))(?:_per_({'|'.join(_SUFFIXES)}))?$")


class ConformanceError(CosimError, AssertionError):
    """A component breaks the contract. The message says how."""


def check_component(
    component: type[Component] | str,
    params: Mapping[str, Any] | None = None,
    *,
    inputs: Mapping[str, Any] | None = None,
    constants: Mapping[str, Any] | None = None,
    steps: int = 20,
) -> None:
    """Step a class, or a `type` as a scenario writes it, on its own. Raises `ConformanceError` if it is at fault.

    `params` is what a scenario would hold, `step` included. `inputs` gives a value, or a function of the time in
    seconds, for any input; the others get seeded values that are plausible for their unit.
    """
    if steps < 1:
        raise InputError("steps must be 1 or more")
    with _stage("loading it"):
        block = {"type": component, **(params or {})}
        scenario = load_scenario({"format": 1, "duration": "1 h", "components": {"component": block}})
    spec = scenario.components["component"]
    context = replace(scenario.context("component"), duration_s=steps * nanoseconds(spec.step_s) / 1e9)
    _check(_Trial(spec, context, constants or {}, lambda made: _made_up_inputs(made, inputs or {}, steps)))


def check_resource(
    resource: type[Resource] | str,
    params: Mapping[str, Any] | None = None,
    *,
    inputs: Mapping[str, Any] | None = None,
    steps: int = 20,
) -> None:
    """`check_component`, which also holds a `Resource` to its own contract, for a class that must be one."""
    with _stage("loading it"):
        if not issubclass(load_type(resource).cls, Resource):
            raise CosimError("it is not a subclass of cosim.Resource")
    check_component(resource, params, inputs=inputs, steps=steps)


def check_scheme(scheme: type[Scheme] | str, params: Mapping[str, Any] | None = None) -> None:
    """`check_in_scenario` for a `Scheme`, which steers cars and batteries on a weak street while a TSO calls on them.

    It must also bear a step with no device at all, messages that are late or lost, and being saved and resumed.
    """
    with _stage("loading it"):
        if not issubclass(load_type(scheme).cls, Scheme):
            raise CosimError("it is not a subclass of cosim.Scheme")
    steered = {"at": "feeders", "steered_by": ["tso", "scheme"]}
    components = {
        "feeders": {
            "type": "feeders",
            "step": "30 min",
            "network": "create_kerber_landnetz_freileitung_1",
            "loading": 0.3,
        },
        "tso": {"type": "steps", "levels": {"0 h": "0 DKK/kWh", "5 h": "-1 DKK/kWh", "7 h": "1 DKK/kWh"}},
        "cars": {"type": "ev_chargers", "count": 40, "arrival": "06:00", "departure": "19:00", **steered},
        "batteries": {"type": "batteries", "count": 10, **steered},
        "scheme": {"type": scheme, "at": "feeders", **(params or {})},
    }
    street = {"format": 1, "duration": "9 h", "components": components}
    check_in_scenario(street, "scheme")
    bad_link = {"delay": "30 min", "loss": 0.3}
    for what, changes in (
        ("with no device in a step", {"batteries": None, "cars.arrival_deviation": 0}),
        ("over bad links", {"cars.steered_by.scheme": bad_link, "scheme.at": {"place": "feeders", **bad_link}}),
    ):
        with _stage(what):
            run_interruptibly(
                DirectEngine(build_system(load_scenario(street, changes)), Observer()).run, threading.Event()
            )


def check_in_scenario(scenario: Source, *names: str, set: Mapping[str, Any] | None = None) -> None:
    """The same check for a scenario's components, with the parameters, constants and inputs that they get there.

    With no names it checks them all. The scenario runs once, so shorten it with `set`. Nothing is written.
    """
    loaded = load_scenario(scenario, set)
    for name in names:
        loaded.require(name)
    system = build_system(loaded)
    heard = {name: _overhear(system.components[name]) for name in names or loaded.components}
    with _stage(loaded.name):
        run_interruptibly(DirectEngine(system, Observer()).run, threading.Event())
    for name, calls in heard.items():
        try:
            built = system.components[name].context
            kept = ("schemes", "steered", "rehearse", "guests", "place", "joined", "operator")
            context = replace(loaded.context(name), **{key: getattr(built, key) for key in kept})
            _check(_Trial(loaded.components[name], context, system.constants[name], calls))
        except ConformanceError as error:
            raise ConformanceError(f"{name}: {error}") from error


Calls = list[tuple[float, dict[str, Any]]]


@dataclass
class _Trial:
    spec: ComponentSpec
    context: Context
    constants: Mapping[str, Any]
    calls: Callable[[Component], Calls]
    between_steps: Callable[[Any, float], object] = lambda component, time_s: None
    results: dict[str, Any] = field(default_factory=dict, init=False)
    """All that the component gave, by a description of where."""


def _check(trial: _Trial) -> None:
    with _stage("close() without open(), as when a run fails early"):
        unused = _create(trial)
        unused.close()
    # The second instance gets its parameters the way that a run folder's scenario.yaml gives them.
    with _stage("saving its parameters and reading them again"):
        saved = json.loads(json.dumps(trial.spec.params.model_dump(mode="json", by_alias=True)))
        again = replace(
            trial,
            spec=replace(
                trial.spec,
                params=trial.spec.type.cls.Params.model_validate(saved, context={"currency": trial.context.currency}),
            ),
        )
    _run(trial)
    advice = (
        "Draw random numbers from self.rng, keep state on self and not on the class, and do not read the wall clock."
    )
    _require_same(trial, again, "two runs with the same seed and inputs", advice)
    if issubclass(trial.spec.type.cls, Resource):
        _check_resource(trial)
    if issubclass(trial.spec.type.cls, Resource | Scheme):
        resumed = replace(trial, between_steps=lambda one, _: restore_component(one, save_component(one, None), None))
        _require_same(trial, resumed, "a run and one that is saved and resumed", "Keep state in plain attributes.")


def _check_resource(trial: _Trial) -> None:
    commanding = [each.name for each in trial.context.schemes if each.sends == "commands"]
    # A scheme's fallback would limit a resource that hears nothing.
    terms = {f"{name}_terms": trial.constants[f"{name}_terms"] | {"fallback_mw": (None, None)} for name in commanding}

    def without_prices(resource: Component) -> Calls:
        prices = map(trial.context.currency.named, ("price_money_per_kwh", "dso_price_money_per_kwh"))
        silence = dict.fromkeys(prices, 0.0)
        silence |= {f"{name}_command": 0.0 for name in commanding}
        return [(time_s, inputs | silence) for time_s, inputs in trial.calls(resource)]

    asked_twice = replace(trial, between_steps=lambda resource, time_s: resource.bounds(time_s))
    _require_same(trial, asked_twice, "runs that ask for bounds() once and twice", "Change state only in advance().")
    _run(unpriced := replace(trial, calls=without_prices, constants={**trial.constants, **terms}))
    for where, power_mw in unpriced.results.items():
        twin_mw = trial.results.get(where.replace('"power_mw"', '"unpriced_mw"'))
        if where.startswith('output "power_mw"') and not math.isclose(power_mw, twin_mw, abs_tol=1e-9):  # type: ignore[arg-type]
            raise ConformanceError(
                f"with no price its {where} is {power_mw:g}, but its twin's was {twin_mw:g}. A twin is a copy, so "
                "keep all state in attributes of self."
            )


def _require_same(done: _Trial, other: _Trial, which: str, advice: str) -> None:
    _run(other)
    for where in done.results | other.results:
        ours, theirs = done.results.get(where), other.results.get(where)
        if not _same(ours, theirs):
            raise ConformanceError(f"{which} differ in {where}: {ours!r:.80} and {theirs!r:.80}. {advice}")


def _take_constants(component: Component, trial: _Trial) -> None:
    with _stage("constants()"):
        offered = dict(component.constants())
        if offered.keys() != ports_of(component, ConstantOutput).keys():
            raise CosimError(f"gave {list(offered)}, but its ports are {list(ports_of(component, ConstantOutput))}")
        trial.results["constants()"] = json.dumps(offered, default=_array_as_list)


def _connect(component: Component, trial: _Trial) -> None:
    with _stage("connect()"):
        for name, port in ports_of(component, ConstantInput).items():
            if port.required and name not in trial.constants:
                raise CosimError(f'it needs the constant "{name}". Pass constants=, or use check_in_scenario.')
        component.connect(copy.deepcopy(dict(trial.constants)))


def _run(trial: _Trial) -> None:
    component, stages = _create(trial), [_take_constants, _connect]
    for stage in reversed(stages) if getattr(component, "connects_first", False) else stages:
        stage(component, trial)
    with _stage("its ports"):
        _check_ports(component)
    calls = trial.calls(component)
    try:
        _step_through(component, calls, trial)
        _collect(component, trial.results)
    finally:
        with _stage("close()"):
            component.close()


def _create(trial: _Trial) -> Component:
    with _stage("setup()"):
        return trial.spec.type.cls.create(trial.spec.params, trial.context)


def _step_through(component: Component, calls: Calls, trial: _Trial) -> None:
    results = trial.results
    held, ports = HeldOutputs(ports_of(component, Output)), dict(component.ports)
    with _stage("open()"):
        component.open()
    if component.plant:
        with _stage("initial_outputs()"):
            held.update(component.initial_outputs())
        results |= {f'the initial output "{name}"': value for name, value in held.values.items()}
    for count, (time_s, inputs) in enumerate(calls, 1):
        with _stage(f"step() at t = {time_s:.12g} s"):
            if count > 1:
                trial.between_steps(component, time_s)
            held.update(component.step(time_s, {name: _frozen(value) for name, value in inputs.items()}))
            # A default of NaN is not equal to its own saved copy, but the two read the same.
            if component.ports != ports and _as_text(component.ports) != _as_text(ports):
                raise CosimError("its ports changed after links were made. Settle them in setup() or connect().")
        where = f"at t = {time_s:.12g} s (step {count})"
        results |= {f'output "{name}" {where}': value for name, value in held.values.items()}


def _collect(component: Component, results: dict[str, Any]) -> None:
    import pandas as pd

    with _stage("metrics()"):
        metrics = flat_metrics({component.context.name: component.metrics()})
        results |= {f'metric "{name}"': value for name, value in metrics.items()}
    with _stage("tables()"):
        for name, table in component.tables().items():
            if not isinstance(table, pd.DataFrame | Mapping):
                raise CosimError(f'table "{name}" is a {type(table).__name__}, not a DataFrame')
            table = pd.DataFrame(table)
            table.rename(columns=str).to_parquet()
            results[f'table "{name}"'] = table


def _check_ports(component: Component) -> None:
    for name, port in ports_of(component, Port).items():
        if not NAME.fullmatch(name.lstrip("_")):
            raise CosimError(f'"{name}" needs a name of letters, digits, _ and -')
        try:
            require_unit(port.unit)
        except InputError as error:
            raise CosimError(f"{name}: {error}") from None
        if (named := _unit_in_name(name)) and not is_same_unit(named, port.unit):
            raise CosimError(f"the name {name} says {named}, but its unit is {port.unit}")
        if port.labels and tuple(map(len, port.labels)) != port.shape:
            raise CosimError(f"{name} has labels that do not fit its shape")
        if any(len(set(axis)) < len(axis) for axis in port.labels):
            raise CosimError(f"{name} has the same label twice")


def _unit_in_name(name: str) -> str | None:
    match = _SUFFIX.search(name)
    if not match or name[: match.start()].endswith("_per"):
        return None
    return "/".join(_SUFFIXES[part] for part in match.groups() if part)


def _made_up_inputs(component: Component, given: Mapping[str, Any], steps: int) -> Calls:
    ports = ports_of(component, Input)
    if unknown := [name for name in given if name not in ports]:
        raise InputError(f'inputs: the component has no input "{unknown[0]}".{suggest(unknown[0], ports)}')
    rng, calls = np.random.default_rng(0), []
    for count in range(steps):
        time_s, inputs = count * nanoseconds(component.context.step_s) / 1e9, {}
        for name, port in ports.items():
            middle, spread = _TYPICAL.get(port.unit, (0.0, 1.0))
            if name not in given:
                inputs[name] = (port.default or middle) + spread * rng.uniform(-1, 1, port.shape or ())
                continue
            value = np.array(given[name](time_s) if callable(given[name]) else given[name], dtype=float)
            if value.shape and port.shape not in (None, value.shape):
                raise InputError(f'inputs: "{name}" takes {describe_shape(port.shape)}')
            inputs[name] = np.broadcast_to(value, port.shape or value.shape)
        calls.append((time_s, inputs))
    return calls


def _overhear(component: Component) -> Callable[[Component], Calls]:
    """Note the arguments of each step from now on. Gives them for any other instance."""
    calls: Calls = []
    step = component.step

    def overheard(time_s: float, inputs: Inputs) -> Any:
        calls.append((time_s, {name: _frozen(value) for name, value in inputs.items()}))
        return step(time_s, inputs)

    component.step = overheard  # type: ignore[method-assign]
    return lambda other: calls


def _as_text(ports: Mapping[str, Any]) -> dict[str, str]:
    return {name: str(vars(port)) for name, port in ports.items()}


def _frozen(value: Any) -> Any:
    """As a link delivers it: a float, or an array that is shared with others and so cannot be written."""
    if value is None or is_dataclass(value):
        return value
    array = np.array(value, dtype=float)
    array.flags.writeable = False
    return array if array.shape else float(array)


def _array_as_list(value: Any) -> Any:
    if isinstance(value, Network):
        return value.sites
    if not isinstance(value, np.ndarray | np.generic):
        raise CosimError(f"a constant holds only JSON types and arrays, not a {type(value).__name__}")
    return value.tolist()


def _same(first: Any, second: Any) -> bool:
    if is_dataclass(first):
        return type(first) is type(second) and _same(vars(first), vars(second))
    if isinstance(first, dict):
        return first.keys() == second.keys() and all(_same(value, second[key]) for key, value in first.items())
    if isinstance(first, list | tuple):
        return len(first) == len(second) and all(map(_same, first, second))
    if hasattr(first, "equals"):
        return bool(first.equals(second))
    if isinstance(first, np.ndarray):
        return second is not None and np.array_equal(first, second, equal_nan=True)
    return first == second or all(isinstance(value, float) and math.isnan(value) for value in (first, second))


@contextmanager
def _stage(name: str) -> Iterator[None]:
    try:
        yield
    except ConformanceError:
        raise
    except (Exception, SystemExit) as error:
        raise ConformanceError(f"{name}: {describe_exception(error)}") from error
