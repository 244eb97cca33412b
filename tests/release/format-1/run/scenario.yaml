format: 1
description: A scenario as format 1 has it. Every later version must run it.
start: '2023-01-17T15:00:00+01:00'
timezone: Europe/Copenhagen
duration: 10 s
seed: 7
components:
  disturbance:
    type: steps
    step: 0.5 s
    levels: {0 s: 0 MW, 1 s: 187.5 MW}
    unit: null
  grid:
    type: lfc
    step: 0.5 s
    record: {generation_mw: 1 s}
    nominal_frequency: 50 Hz
    areas:
      dk1: {rating: 3000 MW, inertia: 20 s, damping: 4.0, droop: 0.04, governor: 0.2 s, turbine: 0.5 s}
      dk2: {rating: 3000 MW, inertia: 20 s, damping: 4.0, droop: 0.04, governor: 0.3 s, turbine: 0.6 s}
    ties:
    - between: [dk1, dk2]
      synchronising: 6000 MW/rad
    max_deviation: 5 Hz
  agc: {type: integral, step: 1 s, areas: null, gain: 0.1 1/s}
  plan: {type: day_plan, step: 3600 s, prices: null, most_move: 0.01}
links:
  load: {from: disturbance.value, to: 'grid.load_mw[dk2]'}
  model: {from: grid.model, to: agc.model}
  frequency: {from: grid.frequency_hz, to: agc.frequency_hz}
  flow: {from: grid.tie_flow_mw, to: agc.tie_flow_mw}
  unused: {from: grid.valve_mw, to: agc.valve_mw, optional: true}
  setpoint: {from: agc.setpoint_mw, to: grid.setpoint_mw, delay: 0.2 s, jitter: 1 s, loss: 0.1}
