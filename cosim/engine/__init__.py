"""The clock: mosaik schedules the components, and SimPy carries messages between them."""
