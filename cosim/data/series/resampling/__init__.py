"""Stage 4: the rows as a function of time, on a model's own steps."""
