# `cosim check examples/as4-matched.yaml` lists the ports that each link joins.
format: 1
extends: as4
description: The controllers of as4, joined by links that match ports in place of `at` and `steered_by`.

components:
  agc: {at: null}
  tso_request: {at: null}
  tso_price: {at: null, steered_by: null}
  consumers: {steered_by: null}
  dso_price: {at: null}

links:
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
  # Ports whose names and roles differ need a link of their own.
  metered: {from: consumers.response_mw, to: tso_price.metered_mw, previous: true, optional: true}

  dso: feeders <-> dso_price
