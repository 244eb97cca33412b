"""Bridges to simulators outside this process."""

TYPES: dict[str, tuple[str, str]] = {}
