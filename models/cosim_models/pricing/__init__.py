"""Delta prices: how the TSO and the DSO turn a need into a price."""
