"""Stage 2: which columns and rows hold the values, and their numbers and units."""
