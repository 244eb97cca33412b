"""Stage 1: a CSV, xlsx or Parquet file to a table of text cells."""
