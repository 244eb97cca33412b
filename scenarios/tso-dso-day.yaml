format: 1
extends: tso-dso
description: tso-dso for 24 hours, with a price each second and a random disturbance, to show rebound and payback.
start: "00:00"
duration: 24 h
engine: direct

components:
  disturbance: {type: random_walk, step: 10 s, deviation: 300 MW, memory: 20 min}   # an assumption
  grid: {step: 1 s}
  # Sent once a second, the request feeds the swing between the areas, which grows above about 2.5 GW/Hz.
  tso_request: {step: 1 s, gain: 1.8 GW/Hz}
  tso_price: {step: 1 s}
  consumers: {step: 1 s}
  live_fleet: {step: 1 s, record: {density: 5 min}}
  feeders:
    record: {min_voltage_pu: 60 s, max_voltage_pu: 60 s, loss_mw: 60 s, head_mw: 60 s, converged: 60 s}
