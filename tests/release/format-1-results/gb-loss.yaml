format: 1
description: 1,800 MW trips in the system that the market scheduled. Does frequency stay above the promised 
  49.2 Hz?
start: '2024-01-17T04:00:00+00:00'
timezone: Europe/London
duration: 60 s
seed: 0
components:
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
    tolerance: 0.0001
    max_rounds: 200
    smoothing: 0.95
  trip:
    type: steps
    step: 0.05 s
    levels: {0 s: 0 MW, 5 s: 1800 MW}
    unit: null
  live_fleet: {type: live_fleet, step: 0.05 s, scale: 1.0, area: null, samples: null, stagger: true, dead_band: 
      0.1 Hz, full_response: 0.2 Hz, recovery: 600 s}
  all_ramp: {type: scheduled_system, step: 0.05 s, case: The fleet's reserve ramps too}
  real_fleet: {type: scheduled_system, step: 0.05 s, case: The real fleet sheds}
  no_fleet: {type: scheduled_system, step: 0.05 s, case: The fleet fails to deliver}
links:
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
  ramping_fleet: {from: market.fleet_reserve_mw, to: all_ramp.reserve_mw}
  fleet_frequency: {from: real_fleet.frequency_hz, to: live_fleet.frequency_hz}
  fleet_response: {from: live_fleet.response_mw, to: real_fleet.load_mw}
  live_population: {from: fleet.population, to: live_fleet.population, optional: true}
  live_model: {from: market.model, to: live_fleet.model, optional: true}
  live_energy: {from: market.broadcast_energy_gbp_per_mwh, to: live_fleet.broadcast_energy_gbp_per_mwh, 
      optional: true}
  live_response: {from: market.broadcast_response_gbp_per_mwh, to: live_fleet.broadcast_response_gbp_per_mwh, 
      optional: true}
  live_weight: {from: market.broadcast_weight, to: live_fleet.broadcast_weight, optional: true}
  all_ramp_loss: {from: trip.value, to: all_ramp.lost_generation_mw}
  all_ramp_model: {from: market.model, to: all_ramp.model, optional: true}
  all_ramp_inertia: {from: market.inertia_mws, to: all_ramp.inertia_mws, optional: true}
  all_ramp_damping: {from: market.damping_mw_per_hz, to: all_ramp.damping_mw_per_hz, optional: true}
  all_ramp_reserve: {from: market.generator_reserve_mw, to: all_ramp.reserve_mw, optional: true}
  real_fleet_loss: {from: trip.value, to: real_fleet.lost_generation_mw}
  real_fleet_model: {from: market.model, to: real_fleet.model, optional: true}
  real_fleet_inertia: {from: market.inertia_mws, to: real_fleet.inertia_mws, optional: true}
  real_fleet_damping: {from: market.damping_mw_per_hz, to: real_fleet.damping_mw_per_hz, optional: true}
  real_fleet_reserve: {from: market.generator_reserve_mw, to: real_fleet.reserve_mw, optional: true}
  no_fleet_loss: {from: trip.value, to: no_fleet.lost_generation_mw}
  no_fleet_model: {from: market.model, to: no_fleet.model, optional: true}
  no_fleet_inertia: {from: market.inertia_mws, to: no_fleet.inertia_mws, optional: true}
  no_fleet_damping: {from: market.damping_mw_per_hz, to: no_fleet.damping_mw_per_hz, optional: true}
  no_fleet_reserve: {from: market.generator_reserve_mw, to: no_fleet.reserve_mw, optional: true}
