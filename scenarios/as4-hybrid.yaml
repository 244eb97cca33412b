format: 1
extends: as4
description: The generators of as4-generators, with the price-driven demand of as4 beside them.
components:
  agc:
    areas: {dk1: area_error, dk2: area_error}
