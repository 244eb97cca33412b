format: 1
description: A scenario as format 1 has it. Every later version must run it.
start: 2023-01-17T15:00+01:00
timezone: Europe/Copenhagen
duration: 10 s
seed: 7
components:
  disturbance:
    type: steps
    levels: {0 s: 0 MW, 1 s: 187.5 MW}
  grid:
    type: lfc
    step: 500 ms
    record: {generation_mw: 1 s}
    areas:
      dk1: {rating: 3 GW, inertia: 20 s, damping: 4, droop: 0.04, governor: 0.2 s, turbine: 0.5 s}
      dk2: {rating: 3 GW, inertia: 20 s, damping: 4, droop: 0.04, governor: 0.3 s, turbine: 0.6 s}
    ties:
      - {between: [dk1, dk2], synchronising: 6 GW/rad}
  agc: {type: integral, step: 1 s}
  plan: {type: day_plan}
links:
  load: disturbance.value -> grid.load_mw[dk2]
  model: grid.model -> agc.model
  frequency: grid.frequency_hz -> agc.frequency_hz
  flow: grid.tie_flow_mw -> agc.tie_flow_mw
  unused: {from: grid.valve_mw, to: agc.valve_mw, optional: true}
  setpoint: {from: agc.setpoint_mw, to: grid.setpoint_mw, delay: 200 ms, jitter: 1 s, loss: 10 %}
