format: 1
description: Generators alone hold the frequency of two areas, by LQR each second. The baseline for as4.
start: 2023-01-17T15:00+01:00
duration: 270 s
components:
  disturbance:
    type: steps
    levels: {0 s: 0 MW, 1 s: 1000 MW, 30 s: 350 MW, 60 s: 852 MW, 90 s: 500 MW, 120 s: 1148 MW,
             150 s: 1000 MW, 180 s: 1300 MW, 210 s: 1056 MW, 240 s: 1500 MW}
  grid:
    type: lfc
    step: 100 ms
    nominal_frequency: 50 Hz
    areas:
      dk1: {rating: 3 GW, inertia: 20 s, damping: 4, droop: 0.04, governor: 0.2 s, turbine: 0.5 s}
      dk2: {rating: 3 GW, inertia: 20 s, damping: 4, droop: 0.04, governor: 0.3 s, turbine: 0.6 s}
    ties:
      - {between: [dk1, dk2], synchronising: 6 GW/rad}
  agc:
    type: lqr
    step: 1 s
links:
  load: disturbance.value -> grid.load_mw[dk2]
  agc_model: {from: grid.model, to: agc.model, optional: true}
  agc_frequency: {from: grid.frequency_hz, to: agc.frequency_hz, optional: true}
  agc_tie_flow: {from: grid.tie_flow_mw, to: agc.tie_flow_mw, optional: true}
  agc_generation: {from: grid.generation_mw, to: agc.generation_mw, optional: true}
  agc_valve: {from: grid.valve_mw, to: agc.valve_mw, optional: true}
  setpoint: agc.setpoint_mw -> grid.setpoint_mw
