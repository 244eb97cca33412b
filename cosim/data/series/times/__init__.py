"""Stage 3: the time of each row, in UTC."""
