format: 1
extends: as4
description: The price loop of as4 on the IEEE 39-bus system, which ANDES simulates in a process of its own.
duration: 20 s
components:
  disturbance: {levels: {0 s: 0 MW, 1 s: 400 MW}}
  grid: {type: grid.py:Ieee39, process: true, timeout: 10 min}  # ANDES generates its code on first use
  agc: null
  tso_request: {nominal_frequency: 60 Hz}
  consumers: {lag: 1 s}  # an assumption
  feeders: null
  dso_price: null
