format: 1
description: Two areas whose generators hold frequency. A small system for other examples to start from.
duration: 20 s
components:
  disturbance:
    type: steps
    at: grid[dk2]
    levels: {1 s: 500 MW}
  grid:
    type: lfc
    step: 100 ms
    areas:
      dk1: {rating: 3 GW, inertia: 20 s, damping: 4, droop: 0.04, governor: 0.2 s, turbine: 0.5 s}
      dk2: {rating: 3 GW, inertia: 20 s, damping: 4, droop: 0.04, governor: 0.3 s, turbine: 0.6 s}
    ties:
      - {between: [dk1, dk2], synchronising: 6 GW/rad}
  agc: {type: lqr, step: 1 s, at: grid}
