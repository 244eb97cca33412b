format: 1
extends: as4-generators
description: A battery from one file helps the generators, and has its own section in the report.
duration: 120 s
components:
  feeders: null
  battery: {type: battery.py:Battery, at: "grid[dk2]"}
