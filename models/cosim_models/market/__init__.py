"""A day-ahead market for energy and frequency response, and its equilibrium with flexible demand."""

from cosim_models.market.system import Generator, PowerSystem

__all__ = ["Generator", "PowerSystem"]
