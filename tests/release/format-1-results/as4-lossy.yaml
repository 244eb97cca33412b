format: 1
description: as4 over an imperfect network, where prices come late, out of order or not at all.
start: '2023-01-17T15:00:00+01:00'
timezone: Europe/Copenhagen
duration: 270 s
seed: 0
components:
  disturbance:
    type: steps
    step: 0.1 s
    levels: {0 s: 0 MW, 1 s: 1000 MW, 30 s: 350 MW, 60 s: 852 MW, 90 s: 500 MW, 120 s: 1148 MW, 150 s: 1000 MW,
      180 s: 1300 MW, 210 s: 1056 MW, 240 s: 1500 MW}
    unit: null
  grid:
    type: lfc
    step: 0.1 s
    nominal_frequency: 50 Hz
    areas:
      dk1: {rating: 3000 MW, inertia: 20 s, damping: 4.0, droop: 0.04, governor: 0.2 s, turbine: 0.5 s}
      dk2: {rating: 3000 MW, inertia: 20 s, damping: 4.0, droop: 0.04, governor: 0.3 s, turbine: 0.6 s}
    ties:
    - between: [dk1, dk2]
      synchronising: 6000 MW/rad
    max_deviation: 5 Hz
  agc:
    type: lqr
    step: 1 s
    areas: {dk1: frequency}
    integral_weight: 0.02
    input_weight: 1.0
    frequency_weight: 0.0
    demand_area: null
  tso_request: {type: frequency_request, step: 0.1 s, gain: 3600 MW/Hz, nominal_frequency: 50 Hz}
  tso_plan: {type: day_plan, step: 3600 s, prices: null, most_move: 0.01}
  tso_price: {type: neural_price, step: 0.1 s, weights: bundled:data/tso_price_weights.npz}
  consumers:
    type: consumers
    step: 0.1 s
    typical_day: bundled:data/dk2_typical_day.csv
    history: null
    columns: null
    read:
      timezone: null
      where: null
      by: null
      fill: null
      duplicates: null
      unit: null
      time: null
      date_order: null
      stamps: null
      step: null
      clock_change: null
      numeric_time: null
      year: null
      decimal: null
      missing: []
      delimiter: null
      header_line: null
      encoding: null
      sheet: null
    peak: null
    size: 1.0
    willingness: [0.5, 0.9]
    ramp: [1.0, 1.0]
    activations: [3, 6]
    min_hours: [1, 1]
    max_hours: [3, 6]
    rebound_hours: [3, 12]
    categories: {}
    dead_band: 0.2 DKK/kWh
    price_cap: 1 DKK/kWh
    tick: 0.01 DKK/kWh
    solver: fast
  feeders:
    type: feeders
    step: 1 s
    network: case33bw
    copies: 158
    clusters: null
    networks: null
    loading: 0.5
    spread: 0.1
    area_peak: 3000 MW
    day_shape: [0.706, 0.6983, 0.6851, 0.6776, 0.6687, 0.689, 0.7627, 0.8467, 0.8922, 0.9098, 0.9243, 0.9264, 
        0.9254, 0.9186, 0.9126, 0.9067, 0.948, 1.0, 0.9713, 0.9087, 0.8563, 0.8118, 0.7683, 0.7265]
    disturbed: 0.1
    disturbance_share: 0.1
    disturbance_base: 586.97 MW
    response: {willingness: 0.6, dead_band: 0.2 DKK/kWh, saturation: 1 DKK/kWh, exponent: 2.0}
    priority: dso
    frequency_threshold: 0.1 Hz
    nominal_frequency: 50 Hz
    min_voltage: 0.95 pu
    max_voltage: 1.05 pu
  dso_price: {type: pi_voltage_price, step: 1 s, price_cap: 1 DKK/kWh, margin: 0.002 pu, proportional: -4 
      DKK/kWh, integral: -0.5 DKK/kWh/s, hold: 0.003 pu, release: 4 DKK/kWh/s}
links:
  load: {from: disturbance.value, to: 'grid.load_mw[dk2]'}
  setpoint: {from: agc.setpoint_mw, to: grid.setpoint_mw}
  response: {from: consumers.response_mw, to: 'grid.load_mw[dk2]'}
  exchange: {from: feeders.exchange_mw, to: 'grid.load_mw[dk2]'}
  price:
    from: tso_price.price_dkk_per_kwh
    to: consumers.price_dkk_per_kwh
    delay: 0.01 s
    jitter: 0.15 s
    loss: 0.05
    outages:
    - [118 s, 126 s]
    fallback: 0 DKK/kWh
    fallback_after: 2 s
  dso_price: {from: dso_price.price_dkk_per_kwh, to: feeders.price_dkk_per_kwh, delay: 0.5 s, jitter: 1 s, 
      loss: 0.05}
  agc_model: {from: grid.model, to: agc.model, optional: true}
  agc_frequency: {from: grid.frequency_hz, to: agc.frequency_hz, optional: true}
  agc_tie_flow: {from: grid.tie_flow_mw, to: agc.tie_flow_mw, optional: true}
  agc_generation: {from: grid.generation_mw, to: agc.generation_mw, optional: true}
  agc_valve: {from: grid.valve_mw, to: agc.valve_mw, optional: true}
  request_frequency: {from: 'grid.frequency_hz[dk2]', to: tso_request.frequency_hz, optional: true}
  request: {from: tso_request.request_mw, to: tso_price.request_mw, optional: true}
  price_frequency: {from: 'grid.frequency_hz[dk2]', to: tso_price.frequency_hz, optional: true}
  price_plan: {from: tso_plan.plan_dkk_per_kwh, to: tso_price.plan_dkk_per_kwh, optional: true}
  price_plan_mw: {from: tso_plan.plan_mw, to: tso_price.plan_mw, optional: true}
  price_pool: {from: consumers.pool, to: tso_price.pool, optional: true}
  plan_pool: {from: consumers.pool, to: tso_plan.pool, optional: true}
  plan: {from: tso_plan.plan_dkk_per_kwh, to: consumers.plan_dkk_per_kwh, optional: true}
  price_sum: {from: consumers.price_sum_dkk_per_kwh, to: tso_plan.price_sum_dkk_per_kwh, optional: true, 
      previous: true}
  feeder_disturbance: {from: disturbance.value, to: feeders.disturbance_mw, optional: true}
  feeder_response: {from: consumers.response_mw, to: feeders.response_mw, optional: true}
  feeder_frequency: {from: 'grid.frequency_hz[dk2]', to: feeders.frequency_hz, optional: true}
  dso_model: {from: feeders.model, to: dso_price.model, optional: true}
  dso_feeder_min: {from: feeders.min_voltage_pu, to: dso_price.min_voltage_pu, optional: true}
  dso_feeder_max: {from: feeders.max_voltage_pu, to: dso_price.max_voltage_pu, optional: true}
  dso_cluster_min: {from: feeders.cluster_min_voltage_pu, to: dso_price.cluster_min_voltage_pu, optional: true}
  dso_cluster_mean: {from: feeders.cluster_mean_voltage_pu, to: dso_price.cluster_mean_voltage_pu, optional: 
      true}
  dso_cluster_max: {from: feeders.cluster_max_voltage_pu, to: dso_price.cluster_max_voltage_pu, optional: true}
  dso_voltage: {from: feeders.voltage_pu, to: dso_price.voltage_pu, optional: true}
  dso_flexible: {from: feeders.cluster_flexible_mw, to: dso_price.cluster_flexible_mw, optional: true}
  dso_change: {from: feeders.cluster_change_mw, to: dso_price.cluster_change_mw, optional: true}
