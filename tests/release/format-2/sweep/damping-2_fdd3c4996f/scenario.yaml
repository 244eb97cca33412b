format: 1
description: ''
start: '2023-01-17T00:00:00+00:00'
duration: 3 s
seed: 0
components:
  load:
    type: steps
    step: 1 s
    levels: {'0': 10.0}
    unit: MW
  grid:
    type: lfc
    step: 1 s
    nominal_frequency: 50 Hz
    areas:
      a: {rating: 1000 MW, inertia: 1 s, damping: 2.0, droop: null, governor: 1 s, turbine: 1 s}
    ties: []
    max_deviation: 5 Hz
links:
  load: {from: load.value, to: 'grid.load_mw[a]'}
