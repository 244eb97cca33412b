"""The report on the game, on the fleet in real time, and on a loss of generation."""
