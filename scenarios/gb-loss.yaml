format: 1
extends: tcl-game
description: 1,800 MW trips in the system that the market scheduled. Does frequency stay above the promised 49.2 Hz?
start: "04:00"   # chooses the half hour
duration: 60 s
components:
  trip:
    type: steps
    step: 50 ms
    levels: {0 s: 0 MW, 5 s: 1800 MW}
  live_fleet:
    type: live_fleet
    at: real_fleet
  all_ramp: {type: scheduled_system, step: 50 ms, case: "The fleet's reserve ramps too"}
  real_fleet: {type: scheduled_system, step: 50 ms, case: The real fleet sheds}
  no_fleet: {type: scheduled_system, step: 50 ms, case: The fleet fails to deliver}
link_names: {live_fleet_to_real_fleet: fleet_response}
links:
  # The three cases differ only in this link, and in where the live fleet is.
  ramping_fleet: market.fleet_reserve_mw -> all_ramp.reserve_mw

  live_population: {from: fleet.population, to: live_fleet.population, optional: true}
  live_model: {from: market.model, to: live_fleet.model, optional: true}
  live_energy: {from: market.broadcast_energy_gbp_per_mwh, to: live_fleet.broadcast_energy_gbp_per_mwh, optional: true}
  live_response: {from: market.broadcast_response_gbp_per_mwh, to: live_fleet.broadcast_response_gbp_per_mwh, optional: true}
  live_weight: {from: market.broadcast_weight, to: live_fleet.broadcast_weight, optional: true}

  all_ramp_loss: trip.value -> all_ramp.lost_generation_mw
  all_ramp_model: {from: market.model, to: all_ramp.model, optional: true}
  all_ramp_inertia: {from: market.inertia_mws, to: all_ramp.inertia_mws, optional: true}
  all_ramp_damping: {from: market.damping_mw_per_hz, to: all_ramp.damping_mw_per_hz, optional: true}
  all_ramp_reserve: {from: market.generator_reserve_mw, to: all_ramp.reserve_mw, optional: true}

  real_fleet_loss: trip.value -> real_fleet.lost_generation_mw
  real_fleet_model: {from: market.model, to: real_fleet.model, optional: true}
  real_fleet_inertia: {from: market.inertia_mws, to: real_fleet.inertia_mws, optional: true}
  real_fleet_damping: {from: market.damping_mw_per_hz, to: real_fleet.damping_mw_per_hz, optional: true}
  real_fleet_reserve: {from: market.generator_reserve_mw, to: real_fleet.reserve_mw, optional: true}

  no_fleet_loss: trip.value -> no_fleet.lost_generation_mw
  no_fleet_model: {from: market.model, to: no_fleet.model, optional: true}
  no_fleet_inertia: {from: market.inertia_mws, to: no_fleet.inertia_mws, optional: true}
  no_fleet_damping: {from: market.damping_mw_per_hz, to: no_fleet.damping_mw_per_hz, optional: true}
  no_fleet_reserve: {from: market.generator_reserve_mw, to: no_fleet.reserve_mw, optional: true}
