format: 1
description: ''
start: '2023-01-17T00:00:00+00:00'
duration: 2 s
seed: 0
engine: direct
components:
  disturbance:
    type: steps
    step: 0.5 s
    levels: {0 s: 40 MW, 20 s: 120 MW, 40 s: 300 MW, 60 s: 640 MW, 80 s: 20 MW, 100 s: 10 MW, 120 s: 0 MW, 140 
        s: 70 MW, 160 s: 900 MW}
    unit: null
  grid:
    type: lfc
    step: 0.5 s
    record: {generation_mw: false, tie_flow_mw: false}
    nominal_frequency: 50 Hz
    areas:
      north: {rating: 5000 MW, inertia: 12 s, damping: 2.0, droop: 0.05, governor: 0.4 s, turbine: 0.8 s}
    ties: []
    max_deviation: 5 Hz
links:
  load: {from: disturbance.value, to: 'grid.load_mw[north]'}
