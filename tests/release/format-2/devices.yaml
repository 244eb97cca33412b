format: 1
description: Cars and heat pumps on a built-in feeder, under the TSO's and the DSO's prices.
start: '2016-03-07T18:00:00+01:00'
timezone: Europe/Berlin
duration: 1800 s
seed: 0
components:
  frequency: {type: random_walk, step: 300 s, deviation: 0.05 Hz, mean: 50 Hz, memory: 1800 s}
  tso_price: {type: pi_price, step: 300 s, proportional: 10 DKK/kWh/Hz, integral: 0 DKK/kWh/Hz/s, 
      nominal_frequency: 50 Hz, price_cap: 1 DKK/kWh, tick: 0.01 DKK/kWh}
  weather: {type: random_walk, step: 300 s, deviation: 3 degC, mean: 3 degC, memory: 86400 s}
  cars:
    type: ev_chargers
    step: 300 s
    count: 8
    lag: 5 s
    random_delay: 0 s
    dead_band: 0.2 DKK/kWh
    saturation: 1 DKK/kWh
    exponent: 2.0
    power: 11 kW
    charging: evenly
    sessions: null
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
    arrival: 18:00
    arrival_deviation: 7200 s
    departure: 07:00
    departure_deviation: 3600 s
    energy: 9 kWh
    energy_deviation: 4 kWh
  pumps: {type: heat_pumps, step: 300 s, count: 6, lag: 60 s, random_delay: 0 s, dead_band: 0.2 DKK/kWh, 
      saturation: 1 DKK/kWh, exponent: 2.0, heat: 8 kW, cop: 3.5, supply_temperature: 45 degC, heat_loss: 0.2 
      kW/K, heat_capacity: 6 kWh/K, spread: 0.2, set_point: 21 degC, hysteresis: 0.25 delta_degC, comfort: 1.5
      delta_degC}
  feeders:
    type: feeders
    step: 300 s
    network: create_kerber_landnetz_freileitung_1
    copies: 1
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
    connections:
      cars: {buses: loads, copies: all, network: null, on_grid: null}
      pumps: {buses: loads, copies: all, network: null, on_grid: null}
  dso_price: {type: sensitivity_price, step: 300 s, price_cap: 1 DKK/kWh, margin: 0.002 pu, loading_margin: 
      0.02}
links:
  tso_frequency: {from: frequency.value, to: tso_price.frequency_hz}
  outdoor: {from: weather.value, to: pumps.outdoor_c}
  dso: {from: feeders, to: dso_price, both_ways: true}
  dso_tso_price: {from: tso_price.price_dkk_per_kwh, to: dso_price.tso_price_dkk_per_kwh}
  cars: {from: cars, to: feeders.cars, both_ways: true}
  cars_dso_price: {from: dso_price.price_dkk_per_kwh, to: cars.dso_price_dkk_per_kwh}
  cars_price: {from: tso_price.price_dkk_per_kwh, to: cars.price_dkk_per_kwh}
  pumps: {from: pumps, to: feeders.pumps, both_ways: true}
  pumps_dso_price: {from: dso_price.price_dkk_per_kwh, to: pumps.dso_price_dkk_per_kwh}
  pumps_price: {from: tso_price.price_dkk_per_kwh, to: pumps.price_dkk_per_kwh}
  feeders_frequency: {from: frequency.value, to: feeders.frequency_hz}
  cars_frequency: {from: frequency.value, to: cars.frequency_hz}
  pumps_frequency: {from: frequency.value, to: pumps.frequency_hz}
