format: 1
extends: as4
description: The baseline for as4, with no prices. The generators of both areas hold frequency, by LQR each second.
components:
  agc:
    areas: {dk1: area_error, dk2: area_error}
  tso_request: null
  tso_plan: null
  tso_price: null
  consumers: null
  dso_price: null
