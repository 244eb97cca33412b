"""Batteries, cars and heat pumps that answer prices. Powers are in kW, and are means over a step."""
