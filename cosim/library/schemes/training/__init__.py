"""`cosim train`: weights for the TSO's price network, for a scenario's own consumers."""
