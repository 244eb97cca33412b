format: 1
extends: denmark
description: A baseline for denmark, in which neither consumers nor fridges respond.
components:
  tso_request: null
  tso_plan: null
  tso_price: null
  consumers: null
  dso_price: null
  fleet: null
  market: null
  live_fleet: null
