"""Parameters of components: one declaration feeds validation, the resolved scenario and the manual."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache
from importlib import resources
from pathlib import Path
from typing import Annotated, Any, Self, TypeVar, get_args

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PlainSerializer,
    PlainValidator,
    ValidationInfo,
    WithJsonSchema,
    model_validator,
)
from pydantic_core import core_schema

from cosim.errors import InputError, suggest
from cosim.money import DEFAULT_CODE, Currency
from cosim.units import with_unit

__all__ = [
    "DeltaPrice",
    "File",
    "FileOrName",
    "Fraction",
    "Hertz",
    "KilowattHours",
    "Kilowatts",
    "Megawatts",
    "Named",
    "Params",
    "Seconds",
    "Unit",
    "find_file",
]

BUNDLED_PREFIX = "bundled:"


class Params(BaseModel):
    """Base of a component's parameters: a pydantic model that refuses unknown keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, validate_default=True)

    @model_validator(mode="wrap")
    @classmethod
    def _defaults_are_in_dkk(cls, given: Any, handler: Any, info: ValidationInfo) -> Self:
        """A bare number is in the scenario's currency, but a default must mean the same in every scenario."""
        currency = _currency(info)
        if currency.code == DEFAULT_CODE or not isinstance(given, dict):
            return handler(given)
        defaults = {
            name: _converted(field.get_default(call_default_factory=True), currency)
            for name, field in cls.model_fields.items()
            if name not in given and not field.is_required() and _holds_money(field.rebuild_annotation())
        }
        params = handler(defaults | given)
        params.model_fields_set.difference_update(defaults)
        return params


def _currency(info: Any) -> Currency:
    return (info.context or {}).get("currency") or Currency()


def _holds_money(annotation: Any, within: tuple[type, ...] = ()) -> bool:
    if isinstance(annotation, Unit):
        return "money" in annotation.name
    if isinstance(annotation, type) and issubclass(annotation, BaseModel) and annotation not in within:
        fields = annotation.model_fields.values()
        return any(_holds_money(field.rebuild_annotation(), (*within, annotation)) for field in fields)
    return any(_holds_money(argument, within) for argument in get_args(annotation))


def _converted(default: Any, currency: Currency) -> Any:
    if isinstance(default, BaseModel):
        return default.model_dump(exclude_unset=True, by_alias=True)
    if isinstance(default, list | tuple):
        return [_converted(item, currency) for item in default]
    if isinstance(default, dict):
        return {key: _converted(item, currency) for key, item in default.items()}
    return default * currency.per_dkk if isinstance(default, int | float) else default


@dataclass(frozen=True)
class Unit:
    """`Annotated[float, Unit("s")]` reads "200 ms" as 0.2, and a bare number as seconds.

    In a unit such as "money/kWh", `money` is the scenario's currency, and the parameter's default is in DKK.
    """

    name: str

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> core_schema.CoreSchema:
        return core_schema.with_info_before_validator_function(
            self._read,
            handler(source),
            serialization=core_schema.plain_serializer_function_ser_schema(
                self._write, info_arg=True, when_used="json"
            ),
        )

    def _read(self, value: object, info: ValidationInfo) -> float:
        currency = _currency(info)
        if isinstance(value, Text) and value.folder == bundled_folder():  # its amounts are built in, as defaults are
            built_in = ((code, currency.per_dkk / Currency(code).per_dkk) for code in (DEFAULT_CODE, "EUR"))
            currency = replace(currency, rates=(*built_in, *currency.rates))
        return currency.to_unit(value, self.name)

    def _write(self, value: float, info: Any) -> str | float:
        return with_unit(value, _currency(info).unit(self.name) if info.context else self.name)

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> dict[str, Any]:
        return {**handler(schema), "type": ["number", "string"], "unit": Currency().unit(self.name)}


Seconds = Annotated[float, Unit("s")]
Megawatts = Annotated[float, Unit("MW")]
Kilowatts = Annotated[float, Unit("kW")]
KilowattHours = Annotated[float, Unit("kWh")]
Hertz = Annotated[float, Unit("Hz")]
DeltaPrice = Annotated[float, Unit("money/kWh")]
Fraction = Annotated[float, Unit("1")]

_Item = TypeVar("_Item")
Named = Annotated[
    dict[str, _Item],
    BeforeValidator(
        lambda given: {k: v for k, v in given.items() if v is not None} if isinstance(given, dict) else given
    ),
]
"""Things by name, where `null` removes one that an extended scenario has."""


class Text(str):
    """A string that remembers the folder of the file that holds it, in case it is a path."""

    folder: Path = Path()


@cache
def bundled_folder() -> Path:
    """Where the bundled scenarios and their tables are installed."""
    return Path(str(resources.files("cosim_scenarios"))).resolve()


def find_file(name: str | Path) -> Path:
    """The existing file that a scenario means by `name`."""
    if str(name).startswith(BUNDLED_PREFIX):
        path = bundled_folder() / str(name).removeprefix(BUNDLED_PREFIX)
    else:
        path = getattr(name, "folder", Path()) / Path(name).expanduser()
        if "\\" in str(name) and not path.exists():
            path = Path(str(path).replace("\\", "/"))
    try:
        if path.is_file():
            return path.resolve()
        nearby = [other.name for other in path.parent.glob(f"*{path.suffix}")]
    except (OSError, ValueError) as error:
        raise InputError(f'cannot open "{name}": {error}') from None
    hint = suggest(path.name, nearby)
    raise InputError(f'no file "{name}" (looked for {path.absolute()}).{hint if "mean" in hint else ""}')


def portable_name(path: Path) -> str:
    """A name for `path` that `find_file` reads from any folder; bundled files also survive reinstalling."""
    if path.is_relative_to(bundled_folder()):
        return BUNDLED_PREFIX + path.relative_to(bundled_folder()).as_posix()
    return str(path)


def _file(value: object, info: ValidationInfo) -> Path:
    if not isinstance(value, str | Path):
        raise InputError(f'expected the path of a file, got "{value}"')
    path = find_file(value)
    (info.context or {}).get("files", set()).add(path)
    return path


def _file_or_name(value: object, info: ValidationInfo) -> Path | str:
    if isinstance(value, str) and not Path(value).suffix[1:2].isalpha() and len(Path(value).parts) == 1:
        return str(value)
    return _file(value, info)


_AS_TEXT = PlainSerializer(lambda v: portable_name(v) if isinstance(v, Path) else v, when_used="json")

File = Annotated[Path, PlainValidator(_file), _AS_TEXT, WithJsonSchema({"type": "string", "format": "path"})]
"""An input file: found relative to the scenario that names it, hashed into the summary, sent to workers."""

FileOrName = Annotated[Path | str, PlainValidator(_file_or_name), _AS_TEXT, WithJsonSchema({"type": "string"})]
"""A `File` when the value has a folder or an extension, else a plain name."""
