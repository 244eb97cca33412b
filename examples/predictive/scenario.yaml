format: 1
description: A battery shaves a substation's peak, planning on a forecast of its load.
start: 2026-02-10 00:00 Europe/London
duration: 24 h
components:
  load:
    type: series
    step: 30 min
    file: bundled:data/substation_base_load.csv
    forecast: {horizon: 12 h, error: 10 %}
  battery: {type: parts.py:Battery, step: 30 min}
  planner: {type: parts.py:Idle, step: 30 min}
links:
  charge: planner.power_mw -> battery.power_mw
  # Offered to whoever stands in for the planner.
  load: {from: load.value, to: planner.load_mw, optional: true}
  forecast: {from: load.forecast, to: planner.forecast_mw, optional: true}
  stored: {from: battery.stored_mwh, to: planner.stored_mwh, optional: true}
