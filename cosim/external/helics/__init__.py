"""A seat in a HELICS federation."""
