"""Run folders, and the metrics and pages made from them."""
