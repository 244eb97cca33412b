"""The keys of a scenario file, apart from each component's own parameters."""

from __future__ import annotations

import re
import typing
from collections.abc import Mapping
from functools import partial
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import BaseModel, BeforeValidator, Field, StrictBool, ValidationError, field_validator, model_validator

from cosim.errors import InputError, suggest
from cosim.money import DEFAULT_CODE, Currency
from cosim.params import Fraction, Named, Params, Seconds
from cosim.scenario.document import Block, Key, error_at
from cosim.scenario.start import DEFAULT_START
from cosim.units import nanoseconds

FORMAT = 1
MAX_DURATION_S = 10 * 366 * 86400.0
MIN_STEP_S = 1e-6
PLACING = ("at", "steered_by")

Model = TypeVar("Model", bound=BaseModel)


class Settings(Params):
    """The top level of a scenario."""

    format: int = Field(description="Version of the scenario format.")
    extends: str | None = Field(None, description="A bundled name or a path to start from.")
    description: str = Field("", description="One sentence, shown by `cosim list` and in the report.")
    start: str = Field(DEFAULT_START, description="Date, time and zone of second 0.")
    timezone: str | None = Field(None, description="A zone such as Europe/Copenhagen, whose clock changes count.")
    duration: Seconds = Field(ge=MIN_STEP_S, le=MAX_DURATION_S, description="Simulated time.")
    seed: int = Field(0, ge=0, description="Seeds every random stream.")
    currency: str = Field(DEFAULT_CODE, description="The currency of prices and costs, such as EUR.")
    exchange_rates: Named[float | str] = Field(
        {}, description="For each other currency, what one of it is worth, or a rate such as 7.46 DKK/EUR."
    )
    engine: Literal["mosaik", "direct"] = Field("mosaik", description="The scheduler. Both give the same results.")
    components: dict[str, Any] = Field(description="Components by name.")
    links: dict[str, Any] = Field({}, description="Links by name.")
    link_names: Named[str] = Field({}, description="Your own names for links that `at` and `steered_by` make.")

    @field_validator("description", mode="before")
    @classmethod
    def _may_be_empty_or_a_number(cls, given: Any) -> Any:
        if given is None:
            return ""
        return str(given) if isinstance(given, int | float) else given

    @model_validator(mode="after")
    def _rates_can_be_read(self) -> Self:
        Currency.read(vars(self))
        return self


class Messages(Params):
    """What happens to messages on their way."""

    delay: Seconds = Field(0.0, ge=0, le=MAX_DURATION_S, description="The least time that a message takes.")
    jitter: Seconds = Field(0.0, ge=0, le=MAX_DURATION_S, description="Further delay, uniform from 0 to this.")
    loss: Fraction = Field(0.0, ge=0, le=1, description="The chance that a message is lost.")
    outages: list[tuple[Seconds, Seconds]] = Field([], description="[from, until) windows that lose all sent.")
    initial: float | str | None = Field(None, description="The value until the first message arrives.")
    fallback: float | str | None = Field(None, description="The value after a silence of `fallback_after`.")
    fallback_after: Seconds | None = Field(None, gt=0, description="The silence that brings the fallback.")

    @field_validator("outages")
    @classmethod
    def _windows_run_forward(cls, windows: list[tuple[float, float]]) -> list[tuple[float, float]]:
        if not all(0 <= begin < end <= MAX_DURATION_S for begin, end in windows):
            raise InputError("each outage is [from, until], in time from the start, and must end after it begins")
        return windows

    @model_validator(mode="after")
    def _fallback_has_a_time(self) -> Self:
        if (self.fallback is None) != (self.fallback_after is None):
            raise InputError("fallback and fallback_after go together")
        return self


class Place(Messages):
    """The long form of `at`. Its options hold for what is measured there, and never for power."""

    place: str = Field(description="A component, or one of its elements, as in grid[dk2] or feeders[7].")


def long_form(key: str, given: Any) -> Any:
    """`at: feeders` and `steered_by: [dso]` as mappings, which can take options."""
    if key == "at":
        return {"place": given} if isinstance(given, str) else given
    names = [given] if isinstance(given, str) else given
    if isinstance(names, list | tuple) and all(isinstance(name, str) for name in names):
        return {name: {} for name in names}
    return given


class ComponentSettings(Params):
    """The keys that every component takes."""

    type: Any = Field(description="A built-in name, file.py:Class, package.module:Class or an entry point.")
    step: Seconds | None = Field(None, ge=MIN_STEP_S, le=MAX_DURATION_S, description="Time between steps.")
    process: bool = Field(False, description="Run in a process of its own.")
    timeout: Seconds = Field(60.0, gt=0, description="The longest that one step may take in another process.")
    record: dict[str, StrictBool | Seconds] = Field(
        {}, description="For each output: true, false, or the time between recorded values."
    )
    at: Annotated[Place | None, BeforeValidator(partial(long_form, "at"))] = Field(
        None, description="Where it is: an area such as grid[dk2], feeders, or buses as in feeders[7]."
    )
    steered_by: Annotated[Named[Messages] | None, BeforeValidator(partial(long_form, "steered_by"))] = Field(
        None, description="Whose commands it follows, as in [tso, dso], or with options: {dso: {delay: 1 s}}."
    )


class LinkSettings(Messages):
    """The long form of a link."""

    source: str = Field(alias="from", description="component.output, or a component; either may end in [element].")
    target: str = Field(alias="to", description="component.input, or a component; either may end in [element].")
    both_ways: bool = Field(False, description="Match ports in both directions. component.NAME means its ports NAME_*.")
    scale: Fraction = Field(1.0, description="Multiplies the value, after units are converted.")
    optional: bool = Field(False, description="Drop the link when either port does not exist, or no ports match.")
    previous: bool = Field(False, description="Carry the last value from before the present instant.")
    sampled: bool = Field(False, description="Give a slower receiver a power's latest value, and not its mean.")
    negotiate: bool = Field(False, description="Iterate at one instant until a component outputs `agreed`.")
    max_rounds: int | None = Field(None, ge=2, le=100_000, description="Ends a negotiation; 100 if unset.")

    @property
    def uses_network(self) -> bool:
        return bool(self.delay or self.jitter or self.loss or self.outages or self.fallback_after)

    @property
    def least_delay_ns(self) -> int:
        """The least time from sending to arriving. For `previous` that is any time at all."""
        return 1 if self.previous else nanoseconds(self.delay)

    @model_validator(mode="after")
    def _options_fit_together(self) -> Self:
        if self.negotiate and self.uses_network:
            raise InputError("a negotiation happens at one instant, so its links take no delay, loss or outage")
        if self.previous and (self.negotiate or self.uses_network):
            raise InputError("previous goes with no delay, loss, outage or negotiation")
        if self.max_rounds and not self.negotiate:
            raise InputError("max_rounds needs negotiate: true")
        return self


def validate(
    model: type[Model],
    values: Any,
    root: Block,
    key: Key,
    files: set[Any] | None = None,
    currency: Currency | None = None,
) -> Model:
    """Validate `values`, which stand at `key`, and report each fault with its file and line."""
    try:
        return model.model_validate(values, context={"files": set() if files is None else files, "currency": currency})
    except ValidationError as invalid:
        # A misspelt key also shows as a missing one; the misspelling is the cause.
        faults = sorted(invalid.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        lines: dict[Key, str] = {}
        for fault in faults:
            path = _path(fault, values)
            lines.setdefault(path, str(error_at(root, key + path, _describe(fault, model, key))))
        raise InputError("\n".join(list(lines.values())[:10])) from None


def _path(fault: Mapping[str, Any], values: Any) -> Key:
    """The fault's location without the names that pydantic gives to the members of a union."""
    path = []
    for position, part in enumerate(fault["loc"], 1):
        if (isinstance(values, dict) and part in values) or (
            isinstance(values, list) and isinstance(part, int) and part < len(values)
        ):
            path.append(part)
            values = values[part]
        elif position == len(fault["loc"]) and isinstance(values, dict) and str(part).isidentifier():
            path.append(part)
    cause = fault.get("ctx", {}).get("error")
    return (*path, *cause.key) if isinstance(cause, InputError) else tuple(path)


def _describe(fault: Mapping[str, Any], model: type[BaseModel], key: Key) -> str:
    kind, got = fault["type"], fault["input"]
    if kind == "extra_forbidden":
        known = _keys_at(model, fault["loc"][:-1])
        if key[:1] == ("components",) and len(fault["loc"]) == 1:
            known += ComponentSettings.model_fields
        return "unknown key." + suggest(fault["loc"][-1], known)
    if kind == "missing":
        return "is required"
    if kind == "value_error":
        return str(fault["ctx"]["error"])
    message = (
        fault["msg"]
        .replace("Input should", "must")
        .partition(", unable to")[0]
        .replace("a valid integer", "a whole number")
    )
    message = re.sub(r"a valid (?=[aeiou])", "an ", message).replace("a valid ", "a ")
    if kind in ("model_type", "dict_type"):
        message = "must be a mapping of keys to values"
    hint = ""
    if kind == "literal_error":
        hint = suggest(got, fault["ctx"]["expected"].replace(" or ", ", ").replace("'", "").split(", "))
    shown = "nothing" if got is None else f'"{str(got)[:80]}"'
    return f"{message}, got {shown}" + (f".{hint}" if "mean" in hint else "")


def _keys_at(model: type[BaseModel], location: Key) -> list[str]:
    models = [model]
    for part in location:
        fields = [known.model_fields[part] for known in models if part in known.model_fields]
        models = [inner for field in fields for inner in _models_in(field.annotation)] or models
    return [field.alias or name for known in models for name, field in known.model_fields.items()]


def _models_in(annotation: Any) -> list[type[BaseModel]]:
    if typing.get_origin(annotation) is None and isinstance(annotation, type):
        return [annotation] if issubclass(annotation, BaseModel) else []
    return [model for argument in typing.get_args(annotation) for model in _models_in(argument)]
