"""Populations of thermostatic devices that answer prices."""
