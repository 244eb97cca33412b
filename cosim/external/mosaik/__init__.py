"""Simulators that speak mosaik's protocol: somebody else's in our scenario, and ours in their script."""
