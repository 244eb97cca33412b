"""Physics and optimisation: arrays in, arrays out. Nothing here knows the framework."""
