"""A cluster of cooling devices that sells arbitrage, frequency response and relief of a substation at once."""
