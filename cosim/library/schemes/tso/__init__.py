"""The TSO's prices to consumers: for the later hours, and for now."""
