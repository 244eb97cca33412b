"""Thermostatically controlled loads: one device, its storage model, and populations of them."""
