format: 1
description: 'Changed from: TSO and DSO prices steer consumers while 1.4 million fridges follow their market and
  answer frequency.'
start: '2023-01-17T15:00:00+01:00'
timezone: Europe/Copenhagen
duration: 2 s
seed: 0
engine: direct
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
  tso_request: {type: frequency_request, step: 0.1 s, gain: 3600 MW/Hz, nominal_frequency: 50 Hz, dead_band: 0
      Hz, neighbour_weight: 0.0}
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
      untimed: null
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
    lag: 0 s
    delay: 0 s
    hold: 0 s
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
    phases: null
    networks: null
    loading: 0.5
    spread: 0.1
    area_peak: 3000 MW
    day_shape: [0.706, 0.6983, 0.6851, 0.6776, 0.6687, 0.689, 0.7627, 0.8467, 0.8922, 0.9098, 0.9243, 0.9264, 
        0.9254, 0.9186, 0.9126, 0.9067, 0.948, 1.0, 0.9713, 0.9087, 0.8563, 0.8118, 0.7683, 0.7265]
    disturbed: 0.1
    disturbance_share: 0.1
    disturbance_base: 586.97 MW
    response: {willingness: 0.6, dead_band: 0.2 DKK/kWh, saturation: 1 DKK/kWh, exponent: 2.0, lag: 0 s, delay: 
        0 s}
    priority: dso
    frequency_threshold: 0.1 Hz
    nominal_frequency: 50 Hz
    min_voltage: 0.95 pu
    max_voltage: 1.05 pu
    max_loading: 100 %
    profiles: null
    taps: {band: null, transformers: null, delay: 60 s, move: true}
    inverters: null
    connections: {}
  dso_price: {type: pi_voltage_price, step: 1 s, price_cap: 1 DKK/kWh, margin: 0.002 pu, proportional: -4 
      DKK/kWh, integral: null, hold: 0.003 pu, release: 4 DKK/kWh/s}
  fleet:
    type: tcl_fleet
    step: 86400 s
    count: null
    device: {time_constant: 16200 s, min_temperature: -21 degC, max_temperature: -14 degC, off_temperature: 20
        degC, on_temperature: -151 degC, power: 180 W}
    spread: 0.0
    samples: 20000
    table: null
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
      untimed: null
      numeric_time: null
      year: null
      decimal: null
      missing: []
      delimiter: null
      header_line: null
      encoding: null
      sheet: null
    clusters: 1
    areas: null
    comfort: {temperature_weight: 2e-05 GBP/h/delta_degC^2, drift_weight: 0.0002 GBP/h/delta_degC^2, 
        terminal_weight: 0.001 GBP/delta_degC^2, drift_offset: 0 delta_degC, drift_amplitude: 1 delta_degC, 
        drift_rate: 1 rad/h, drift_phase: 0 deg}
    temperatures: 48
    time_step: 7.5 s
  market:
    type: market
    step: 86400 s
    profile: bundled:data/gb_winter_weekday.csv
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
      untimed: null
      numeric_time: null
      year: null
      decimal: null
      missing: []
      delimiter: null
      header_line: null
      encoding: null
      sheet: null
    areas:
      gb:
        demand: demand_mw
        demand_share: 1.0
        generators:
          nuclear: {capacity: 10000 MW, no_load_cost: 0 GBP/MWh, linear_cost: 1 GBP/MWh, quadratic_cost: 
              0.0005 GBP/MW^2/h, inertia: 6 s, headroom: 0.0, slope: 0.0, availability: null, availability_of: 
              null}
          ccgt: {capacity: 25000 MW, no_load_cost: 7 GBP/MWh, linear_cost: 25 GBP/MWh, quadratic_cost: 0.005 
              GBP/MW^2/h, inertia: 4 s, headroom: 0.1, slope: 0.4, availability: null, availability_of: null}
          ocgt: {capacity: 20000 MW, no_load_cost: 8 GBP/MWh, linear_cost: 50 GBP/MWh, quadratic_cost: 0.01 
              GBP/MW^2/h, inertia: 4 s, headroom: 0.1, slope: 0.5, availability: null, availability_of: null}
          wind: {capacity: 40000 MW, no_load_cost: 0 GBP/MWh, linear_cost: 0.5 GBP/MWh, quadratic_cost: 0.0005
              GBP/MW^2/h, inertia: 0 s, headroom: 0.0, slope: 0.0, availability: wind_pu, availability_of: 
              null}
    interconnectors: {}
    security: {lost_generation: 1800 MW, loss_inertia: 6 s, damping: 0.02 1/Hz, nominal_frequency: 50 Hz, 
        delivery: 10 s, rocof_window: 0.5 s, rocof_limit: 0.5 Hz, nadir_limit: 0.8 Hz, settled_limit: 0.5 Hz}
    min_output: 2.0
    method: column_generation
    tolerance: 0.0005
    max_rounds: 200
    smoothing: 0.95
  live_fleet: {type: live_fleet, step: 0.1 s, scale: 0.069, area: null, samples: null, stagger: true, 
      dead_band: 0.02 Hz, full_response: 0.2 Hz, recovery: 600 s}
links:
  load: {from: disturbance.value, to: 'grid.load_mw[dk2]'}
  setpoint: {from: agc.setpoint_mw, to: grid.setpoint_mw}
  response: {from: consumers.response_mw, to: 'grid.load_mw[dk2]'}
  exchange: {from: feeders.exchange_mw, to: 'grid.load_mw[dk2]'}
  price: {from: tso_price.price_dkk_per_kwh, to: consumers.price_dkk_per_kwh}
  dso_price: {from: dso_price.price_dkk_per_kwh, to: feeders.price_dkk_per_kwh}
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
  metered: {from: consumers.response_mw, to: tso_price.metered_mw, optional: true, previous: true}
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
  dso_loading: {from: feeders.loading_percent, to: dso_price.loading_percent, optional: true}
  dso_branch: {from: feeders.branch_mw, to: dso_price.branch_mw, optional: true}
  fleet_frequency: {from: 'grid.frequency_hz[dk2]', to: live_fleet.frequency_hz, optional: true}
  fleet_response: {from: live_fleet.response_mw, to: 'grid.load_mw[dk2]'}
  fleet_shift: {from: live_fleet.shift_mw, to: feeders.extra_load_mw, optional: true}
  live_population: {from: fleet.population, to: live_fleet.population, optional: true}
  live_model: {from: market.model, to: live_fleet.model, optional: true}
  live_energy: {from: market.broadcast_energy_gbp_per_mwh, to: live_fleet.broadcast_energy_gbp_per_mwh, 
      optional: true}
  live_response: {from: market.broadcast_response_gbp_per_mwh, to: live_fleet.broadcast_response_gbp_per_mwh, 
      optional: true}
  live_weight: {from: market.broadcast_weight, to: live_fleet.broadcast_weight, optional: true}
  energy_price: {from: market.energy_price_gbp_per_mwh, to: fleet.energy_price_gbp_per_mwh, optional: true, 
      negotiate: true}
  response_price: {from: market.response_price_gbp_per_mwh, to: fleet.response_price_gbp_per_mwh, optional: 
      true, negotiate: true}
  round: {from: market.round, to: fleet.round, optional: true, negotiate: true}
  power_bid: {from: fleet.power_mw, to: market.power_mw, negotiate: true, max_rounds: 2001}
  reserve_bid: {from: fleet.reserve_mw, to: market.reserve_mw, optional: true, negotiate: true}
  comfort_bid: {from: fleet.comfort_gbp, to: market.comfort_gbp, optional: true, negotiate: true}
  broadcast_energy: {from: market.broadcast_energy_gbp_per_mwh, to: fleet.broadcast_energy_gbp_per_mwh, 
      optional: true, negotiate: true}
  broadcast_response: {from: market.broadcast_response_gbp_per_mwh, to: fleet.broadcast_response_gbp_per_mwh, 
      optional: true, negotiate: true}
  broadcast_weight: {from: market.broadcast_weight, to: fleet.broadcast_weight, optional: true, negotiate: 
      true}
  market_model: {from: market.model, to: fleet.model, optional: true}
  population: {from: fleet.population, to: market.population, optional: true}
