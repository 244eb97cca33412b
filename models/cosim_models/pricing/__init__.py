"""Delta prices: how the TSO and the DSO turn a need into a price.

The DSO's PI price has the gains of De Zotti et al. 2020, and departs from that paper in these ways:

- It keeps a margin inside the band, so that slow drift does not take a feeder out again.
- It releases the price as the voltage recovers, since a DSO cannot see a disturbance end.
- Its integral follows the price that was sent, and its gain is lower at steps over 10 s.
- The error counts as at least 0.025 pu toward the violation. With a raised source, a cluster's mean can be above 1 pu
  while its far end is too low.
"""
