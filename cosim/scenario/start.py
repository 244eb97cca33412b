"""The scenario's start: a date, a time and a zone."""

import re
from datetime import UTC, datetime, time
from zoneinfo import ZoneInfo, available_timezones

from cosim.errors import InputError, suggest

DEFAULT_START = "2023-01-17T00:00:00+00:00"
_NAMED_ZONE = re.compile(r"(.*?)\s*(?:\[(.+)\]|\s([A-Za-z_]+/[\w/+-]+|UTC))")


def parse_start(value: object, replaces: datetime | None = None) -> datetime:
    """A start with no zone keeps that of the one it `replaces`, and a bare time its date too."""
    text, zone = str(value).strip(), None
    try:
        if named := _NAMED_ZONE.fullmatch(text):
            text, zone = named[1], ZoneInfo(named[2] or named[3])
        if replaces and re.fullmatch(r"\d\d?:\d\d(:\d\d)?", text):
            moment = datetime.combine(replaces.date(), time(*map(int, text.split(":"))))  # type: ignore[arg-type]
        else:
            moment = datetime.fromisoformat(text)
    except (ValueError, KeyError, OSError):
        raise InputError(
            f'expected a time such as 2023-01-17T15:00+01:00 or "2023-01-17 15:00 Europe/Copenhagen", got "{value}"'
        ) from None
    if moment.tzinfo:
        return moment.astimezone(zone) if zone else moment
    local = moment.replace(tzinfo=zone or (replaces.tzinfo if replaces else None))
    if local.tzinfo is None:
        raise InputError(f'"{value}" has no time zone. Add one, as in {moment:%Y-%m-%dT%H:%M}+01:00.')
    if local.utcoffset() != local.replace(fold=1).utcoffset():
        exists = local.astimezone(UTC).astimezone(local.tzinfo).replace(tzinfo=None) == moment
        raise InputError(
            f'"{value}" {"occurs twice" if exists else "does not exist"} in {local.tzinfo}, '
            "where the clocks change. Add the offset from UTC."
        )
    return local


def in_zone(start: datetime, zone: object) -> datetime:
    """The same time on the clocks of another zone. With none, the start keeps its offset all through the run."""
    if zone is None:
        return datetime.fromisoformat(start.isoformat())
    try:
        ZoneInfo(str(zone))
    except (ValueError, KeyError, OSError):
        raise InputError(f'no time zone "{zone}".{suggest(zone, sorted(available_timezones()))}') from None
    return parse_start(f"{start.replace(tzinfo=None).isoformat()}[{zone}]")


def start_keys(start: datetime) -> dict[str, str]:
    """The start in plain ISO form, and the zone's name where it has one."""
    return {"start": start.isoformat()} | ({"timezone": start.tzinfo.key} if isinstance(start.tzinfo, ZoneInfo) else {})


def format_start(start: datetime) -> str:
    """The form that `parse_start` reads back, with the zone's name where it has one."""
    return start.isoformat() + (f"[{start.tzinfo.key}]" if isinstance(start.tzinfo, ZoneInfo) else "")
