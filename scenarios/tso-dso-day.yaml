format: 1
extends: tso-dso
description: tso-dso for 24 hours, with a price each second and a random disturbance, to show rebound and payback.
start: "00:00"
duration: 24 h
engine: direct

components:
  disturbance: {type: random_walk, step: 10 s, deviation: 300 MW, memory: 20 min}   # an assumption
  grid: {step: 1 s}
  # The areas swing against each other every 1.1 s, and a request that samples this once a second feeds it. So the
  # request follows their centre of inertia, which does not swing. The two have equal inertia.
  tso_request: {step: 1 s, gain: 1.8 GW/Hz, neighbour_weight: 50 %}
  tso_price: {step: 1 s}
  consumers: {step: 1 s}
  live_fleet: {step: 1 s, record: {density: 5 min}}
  feeders:
    record: {min_voltage_pu: 60 s, max_voltage_pu: 60 s, loss_mw: 60 s, head_mw: 60 s, converged: 60 s}

links:
  request_neighbour: {from: "grid.frequency_hz[dk1]", to: tso_request.neighbour_hz, optional: true}
