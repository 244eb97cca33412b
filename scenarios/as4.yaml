# Ancillary services 4.0 (De Zotti et al. 2020). `cosim list TYPE` shows each type's other parameters.
format: 1
description: Prices to consumers replace dk2's secondary control and hold the voltage of 158 feeders.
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
  # Power
  load: disturbance.value -> grid.load_mw[dk2]
  setpoint: agc.setpoint_mw -> grid.setpoint_mw
  response: consumers.response_mw -> grid.load_mw[dk2]
  exchange: feeders.exchange_mw -> grid.load_mw[dk2]
  # Prices
  price: tso_price.price_dkk_per_kwh -> consumers.price_dkk_per_kwh
  dso_price: dso_price.price_dkk_per_kwh -> feeders.price_dkk_per_kwh

  # The rest is offered: a link is dropped when a component that you swap in has no such port.
  agc_model: {from: grid.model, to: agc.model, optional: true}
  agc_frequency: {from: grid.frequency_hz, to: agc.frequency_hz, optional: true}
  agc_tie_flow: {from: grid.tie_flow_mw, to: agc.tie_flow_mw, optional: true}
  agc_generation: {from: grid.generation_mw, to: agc.generation_mw, optional: true}
  agc_valve: {from: grid.valve_mw, to: agc.valve_mw, optional: true}

  request_frequency: {from: "grid.frequency_hz[dk2]", to: tso_request.frequency_hz, optional: true}
  request: {from: tso_request.request_mw, to: tso_price.request_mw, optional: true}
  price_frequency: {from: "grid.frequency_hz[dk2]", to: tso_price.frequency_hz, optional: true}
  price_plan: {from: tso_plan.plan_dkk_per_kwh, to: tso_price.plan_dkk_per_kwh, optional: true}
  price_plan_mw: {from: tso_plan.plan_mw, to: tso_price.plan_mw, optional: true}
  price_pool: {from: consumers.pool, to: tso_price.pool, optional: true}
  metered: {from: consumers.response_mw, to: tso_price.metered_mw, previous: true, optional: true}  # trims the network
  plan_pool: {from: consumers.pool, to: tso_plan.pool, optional: true}
  plan: {from: tso_plan.plan_dkk_per_kwh, to: consumers.plan_dkk_per_kwh, optional: true}
  # Neutrality needs the prices so far; `previous` closes that loop, which has no plant.
  price_sum: {from: consumers.price_sum_dkk_per_kwh, to: tso_plan.price_sum_dkk_per_kwh, previous: true, optional: true}

  feeder_disturbance: {from: disturbance.value, to: feeders.disturbance_mw, optional: true}
  feeder_response: {from: consumers.response_mw, to: feeders.response_mw, optional: true}
  feeder_frequency: {from: "grid.frequency_hz[dk2]", to: feeders.frequency_hz, optional: true}

  dso_model: {from: feeders.model, to: dso_price.model, optional: true}
  dso_feeder_min: {from: feeders.min_voltage_pu, to: dso_price.min_voltage_pu, optional: true}
  dso_feeder_max: {from: feeders.max_voltage_pu, to: dso_price.max_voltage_pu, optional: true}
  dso_cluster_min: {from: feeders.cluster_min_voltage_pu, to: dso_price.cluster_min_voltage_pu, optional: true}
  dso_cluster_mean: {from: feeders.cluster_mean_voltage_pu, to: dso_price.cluster_mean_voltage_pu, optional: true}
  dso_cluster_max: {from: feeders.cluster_max_voltage_pu, to: dso_price.cluster_max_voltage_pu, optional: true}
  dso_voltage: {from: feeders.voltage_pu, to: dso_price.voltage_pu, optional: true}
  dso_flexible: {from: feeders.cluster_flexible_mw, to: dso_price.cluster_flexible_mw, optional: true}
  dso_change: {from: feeders.cluster_change_mw, to: dso_price.cluster_change_mw, optional: true}
  dso_loading: {from: feeders.loading_percent, to: dso_price.loading_percent, optional: true}
  dso_branch: {from: feeders.branch_mw, to: dso_price.branch_mw, optional: true}
