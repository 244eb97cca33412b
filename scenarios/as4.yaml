# Ancillary services 4.0 (De Zotti et al. 2020). `cosim list TYPE` shows each type's other parameters.
format: 1
description: Prices to consumers, who answer at once as in the paper, replace dk2's secondary control and hold the voltage of 158 feeders.
start: 2023-01-17T15:00+01:00
timezone: Europe/Copenhagen
duration: 270 s
seed: 0

components:
  disturbance:  # the paper's Table IV, as added load
    type: steps
    at: grid[dk2]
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
    at: grid
    areas: {dk1: frequency}
  tso_request: {type: frequency_request, step: 100 ms, at: "grid[dk2]", gain: 3.6 GW/Hz}  # assumed
  tso_plan: {type: day_plan, step: 1 h, pattern: random}  # as in the paper
  tso_price:  # the paper sends a price each second
    type: neural_price
    step: 100 ms
    at: grid[dk2]
    steered_by: [tso_request, tso_plan]
  consumers:  # the paper's answer at once, and close their day at midnight
    type: consumers
    step: 100 ms
    at: grid[dk2]
    steered_by: [tso_price, tso_plan]
    lag: 0 s
    horizon: day
  # The paper gives the network, the copies, the band, `disturbed`, `disturbance_share`, the priority and the price curve.
  # The rest is assumed. The willingness and the dead band are those that the paper gives for the TSO's price.
  feeders:
    type: feeders
    step: 1 s
    at: grid[dk2]
    network: case33bw
    copies: 158
    loading: 0.5  # which leaves 0.958 pu at the weakest bus
    spread: 0.1
    area_peak: 3 GW  # the feeders draw a tenth of it, where the paper's are the whole area
    # Eastern Denmark's mean load in each local hour of 1-24 January 2023, over its highest. Computed from Energinet's
    # consumption by category (www.energidataservice.dk, CC BY 4.0): it is the sum of the consumers' base loads.
    day_shape: [0.7060, 0.6983, 0.6851, 0.6776, 0.6687, 0.6890, 0.7627, 0.8467, 0.8922, 0.9098, 0.9243, 0.9264,
                0.9254, 0.9186, 0.9126, 0.9067, 0.9480, 1.0000, 0.9713, 0.9087, 0.8563, 0.8118, 0.7683, 0.7265]
    disturbed: 0.1
    disturbance_share: 0.1
    disturbance_base: 586.97 MW  # 158 x 3.715 MW
    response: {willingness: 0.6, lag: 0 s}
    priority: dso
  dso_price: {type: pi_voltage_price, step: 1 s, at: feeders}

links:  # The feeders are a sample of dk2, and so carry their share of what happens in it.
  feeder_disturbance: {from: disturbance.value, to: feeders.disturbance_mw, optional: true}
  feeder_response: {from: consumers.response_mw, to: feeders.response_mw, optional: true}

link_names:  # short ones, as in --set links.price.delay=200ms
  {consumers_price: price, feeders_price: dso_price, consumers_plan: plan, agc_to_grid: setpoint,
   tso_price_request_mw: request, tso_price_metered_mw: metered,
   disturbance_to_grid: load, consumers_to_grid: response, feeders_to_grid: exchange}
