format: 1
description: An island loses 200 MW, and batteries answer a price that follows the frequency.
duration: 20 s
engine: direct
components:
  grid:
    type: lfc
    step: 100 ms
    areas:
      island: {rating: 3 GW, inertia: 10 s, damping: 1, droop: 0.05, governor: 0.2 s, turbine: 0.5 s}
  trip: {type: steps, at: "grid[island]", levels: {1 s: 200 MW}}
  tso: {type: droop.py:Droop, at: "grid[island]"}
  stores:
    type: batteries
    at: grid[island]
    steered_by: [tso]
    count: 10
    power: 50 MW
    capacity: 50 MWh
    dead_band: 0
    exponent: 1
