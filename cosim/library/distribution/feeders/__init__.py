"""Distribution feeders."""
