"""Three-stage day-ahead scheduling of air conditioners on a feeder (Fan et al. 2023)."""
