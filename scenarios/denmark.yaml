# The Nordic design point and the level of load shedding are from a summary of the operators' rules. The continent's FCR
# and the Great Belt's capacity are the real ones. Every other value is assumed, also the prices' timing and the consumers' lag.
format: 1
extends: tso-dso
description: The Nordic system loses 1,450 MW at low inertia, and late prices reach consumers in dk2 who need 3 s.
duration: 420 s  # the hydro swings for minutes

components:
  disturbance: null  # the trip is an event of the grid, and no load on the feeders
  agc: null          # restoration takes a quarter of an hour, and is left out
  grid:
    type: power_system
    step: 100 ms
    areas:
      dk1:  # with Continental Europe
        kinetic_energy: 1500 GW s
        demand: 300 GW
        load_relief: 1 %/Hz
        reserves:
          fcr: {product: ce-fcr, volume: 3000 MW}
        limits: {standard: 50 mHz, instantaneous: 800 mHz}
      dk2:  # with the Nordic system, as its operators dimension it: FCR-N is spent at 49.9 Hz
        initial_frequency: 49.9 Hz
        kinetic_energy: 100 GW s
        demand: 42 GW
        load_relief: 1 %/Hz
        units:
          # FCR-D: 1,450 MW from 49.9 to 49.5 Hz. Its gate is the slowest that passes the operators' ramp test.
          hydro: {model: hydro, rating: 7250 MW, output: 5000 MW, headroom: 1450 MW, inertia: 0 s, dead_band: 100 mHz,
                  droop: 0.04, transient_droop: 0.04, governor: 4.13 s, water_time: 1 s}
        shedding: [{below: 48.8 Hz, after: 150 ms, load: 5 %}]
        limits: {standard: 100 mHz, instantaneous: 1 Hz}
    hvdc:
      great_belt:
        between: [dk1, dk2]
        capacity: 600 MW
        schedule: 300 MW
        support:
          dk2: {product: nordic-fcr-d, volume: 50 MW}
    events:
      - {name: Reference incident, at: 1.5 s, area: dk2, loss: 1450 MW}  # midway between two prices
  # Demand is kept for incidents, as FCR-D is.
  tso_request: {step: 1 s, dead_band: 100 mHz}
  tso_price: {step: 1 s}
  live_fleet: {dead_band: 100 mHz, full_response: 500 mHz}

links:
  price: {delay: 300 ms}
