format: 1
description: 1 MW of fridge-freezers sells arbitrage, frequency response and substation relief, and 25,000 devices run the plan.
start: 2026-02-10 00:00 Europe/London
duration: 24 h
engine: direct
components:
  aggregator:
    type: multi_service
    step: 10 s
    framework: 7
    substation_limit: 10 MW
    call: {service: secondary, at: "22:00"}
  devices:
    type: tracking_devices
    step: 10 s
    device_class: fridge_freezer
    steady_power: 1 MW
    samples: 25000
  substation:
    type: substation
    step: 10 s
links:
  population: {from: devices.population, to: aggregator.population, optional: true}
  forecast: {from: substation.base_load_forecast_mw, to: aggregator.base_load_forecast_mw, optional: true}
  limit: {from: aggregator.limit_mw, to: substation.limit_mw, optional: true}
  stored: {from: aggregator.stored_pu, to: devices.stored_pu, optional: true}
  reference: aggregator.reference_pu -> devices.reference_pu
  load: devices.power_mw -> substation.load_mw
