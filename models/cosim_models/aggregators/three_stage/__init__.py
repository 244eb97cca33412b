"""Three-stage day-ahead scheduling of air conditioners on a feeder (Fan et al. 2023).

1. Each hour's regulation x of the load L: least peak (12) against most profit, sum((a (L - x) + b) x - k x^2) (17).
2. Each aggregator's share: least losses (22), with a limit on how far regulation moves any voltage (23).
3. Each device's offset d: least sum(d^2) (26), with 1 - |load - planned load| / |planned load| at least the ratio (29).

An aggregator can shed its load with no offset less that with the largest (11). The planner cannot know where devices
are in their cycles, so it takes the mean of several days that start at random points.
"""
