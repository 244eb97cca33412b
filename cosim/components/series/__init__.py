"""Recorded data as a signal."""

TYPES = {
    "series": ("player:Series", "Plays a column of a CSV, xlsx or Parquet file"),
}
