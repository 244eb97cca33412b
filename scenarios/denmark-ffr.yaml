format: 1
extends: denmark-no-response
description: A baseline for denmark, with the 300 MW of Fast Frequency Reserve that this inertia calls for in place of demand.
components:
  grid:
    areas:
      dk2:
        reserves:
          ffr: {product: nordic-ffr, volume: 300 MW}
