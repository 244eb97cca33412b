# `cosim check examples/as4-matched.yaml` lists the ports that each link joins.
format: 1
description: The as4 loop, written with links that match ports.
start: 2023-01-17T15:00+01:00
timezone: Europe/Copenhagen
duration: 270 s
seed: 0

components:
  disturbance:  # the paper's Table IV, as added load in dk2
    type: steps
    levels: {0 s: 0 MW, 1 s: 1000 MW, 30 s: 350 MW, 60 s: 852 MW, 90 s: 500 MW, 120 s: 1148 MW,
             150 s: 1000 MW, 180 s: 1300 MW, 210 s: 1056 MW, 240 s: 1500 MW}
  grid:  # assumed values; damping and droop in per unit on the area's rating
    type: lfc
    step: 100 ms
    nominal_frequency: 50 Hz
    areas:
      dk1: {rating: 3 GW, inertia: 20 s, damping: 4, droop: 0.04, governor: 0.2 s, turbine: 0.5 s}
      dk2: {rating: 3 GW, inertia: 20 s, damping: 4, droop: 0.04, governor: 0.3 s, turbine: 0.6 s}
    ties:
      - {between: [dk1, dk2], synchronising: 6 GW/rad}
  agc:  # demand cannot cover these disturbances alone, so dk1 restores frequency and the tie carries the rest
    type: lqr
    step: 1 s
    areas: {dk1: frequency}
  tso_request: {type: frequency_request, step: 100 ms, gain: 3.6 GW/Hz}
  tso_plan: {type: day_plan, step: 1 h}
  tso_price: {type: neural_price, step: 100 ms}  # the paper sends a price each second
  consumers: {type: consumers, step: 100 ms}
  feeders: {type: feeders, step: 1 s, network: case33bw, copies: 158, loading: 0.5, priority: dso}
  dso_price: {type: pi_voltage_price, step: 1 s}

links:
  # Ports whose names and roles differ need a link of their own.
  load: disturbance.value -> grid.load_mw[dk2]
  response: consumers.response_mw -> grid.load_mw[dk2]
  exchange: feeders.exchange_mw -> grid.load_mw[dk2]
  feeder_disturbance: disturbance.value -> feeders.disturbance_mw
  # `consumers -> feeders` is refused, since base_load_mw means something else at each end.
  feeder_response: consumers.response_mw -> feeders.response_mw
  metered: {from: consumers.response_mw, to: tso_price.metered_mw, previous: true, optional: true}

  agc_inputs: grid -> agc
  setpoint: agc -> grid

  request_inputs: grid[dk2] -> tso_request
  request: {from: tso_request, to: tso_price, optional: true}
  price_frequency: {from: "grid[dk2]", to: tso_price, optional: true}  # for a controller that you swap in
  price_plan: {from: tso_plan, to: tso_price, optional: true}
  price_pool: {from: consumers, to: tso_price, optional: true}
  price: tso_price -> consumers
  plan_inputs: {from: consumers, to: tso_plan, previous: true}  # closes a loop that has no plant
  plan: tso_plan -> consumers

  feeder_frequency: grid[dk2] -> feeders
  dso_inputs: feeders -> dso_price
  dso_price: dso_price -> feeders
