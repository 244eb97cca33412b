"""Day-ahead studies of aggregators."""
