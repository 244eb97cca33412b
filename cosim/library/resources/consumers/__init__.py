"""The consumers who answer the TSO's price."""
