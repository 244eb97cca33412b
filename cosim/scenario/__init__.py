"""Scenarios: read, extend, override, validate, wire."""
