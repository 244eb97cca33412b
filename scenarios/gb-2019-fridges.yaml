# Run it with --baseline gb-2019. The fleet and the market are those of tcl-game, so the fridges hold the reserve that
# they would sell at this time on a winter weekday [A]. It comes on top of the response that was held on the day.
format: 1
extends: gb-2019
description: Would twenty million fridges have avoided the load shedding of 9 August 2019?
components:
  fleet:   # before the market, because its first bid is business as usual
    type: tcl_fleet
    device: {time_constant: 4.5 h, min_temperature: -21 degC, max_temperature: -14 degC,
             off_temperature: 20 degC, on_temperature: -151 degC, power: 180 W}
  market:
    type: market
    profile: bundled:data/gb_winter_weekday.csv
    areas:
      gb:
        generators:   # costs in GBP/MWh, and GBP/MW^2/h for the quadratic one
          nuclear: {capacity: 10 GW, linear_cost: 1, quadratic_cost: 0.0005, inertia: 6 s}
          ccgt: {capacity: 25 GW, no_load_cost: 7, linear_cost: 25, quadratic_cost: 0.005, inertia: 4 s, headroom: 0.1, slope: 0.4}
          ocgt: {capacity: 20 GW, no_load_cost: 8, linear_cost: 50, quadratic_cost: 0.01, inertia: 4 s, headroom: 0.1, slope: 0.5}
          wind: {capacity: 40 GW, linear_cost: 0.5, quadratic_cost: 0.0005, availability: wind_pu}
    security: {lost_generation: 1800 MW, damping: 0.02 /Hz, delivery: 10 s, nadir_limit: 0.8 Hz}
  live_fleet: {type: live_fleet, step: 100 ms, at: "grid[gb]"}
link_names: {live_fleet_to_grid: fleet_response}
links:
  live_population: fleet.population -> live_fleet.population
  live_market: market -> live_fleet
  # The negotiation, which the market ends, at its own max_rounds at the latest.
  game: {from: market, to: fleet, both_ways: true, negotiate: true, max_rounds: 2001}
