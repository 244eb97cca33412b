"""The day-ahead market for energy and frequency response."""
