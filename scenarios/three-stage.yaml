# Fan et al. 2023 do not print the following, so these are assumptions:
# - The weather is two harmonics of temperature and a bell of irradiance, fitted to 10 July in Greensboro.
# - The other load is a cosine from 4.8 MW at 02:00 to 8 MW at 14:00. It and the solar output spread like the network's loads.
# - Each aggregator's devices and battery spread equally over its buses, at a power factor of 0.95.
# - Table 1's power is electric. The devices run all night, and start the day in a steady cycle.
# - With `order: 2`, the walls have 1 °C/kW and 10 kWh/°C.
# - The market's bids start at 0.2, 0.4 and 0.6 CNY/kWh, and rise by 1 CNY/kWh for each MW.
# - Batteries are lossless and free, as is their first charge.
# - The searches have 50 members and 200 generations. One first particle is the pro-rata shares, or the closest fit.
format: 1
description: Three aggregators plan a hot day for 3,000 air conditioners in three stages, then run it on a feeder.
start: 2023-07-10T00:00-05:00
duration: 24 h
engine: direct
components:
  day:
    type: day_forecast
    solar: 2 MW
  aggregator:
    type: three_stage
    begin: 6 h
    end: 18 h
    rule: knee
    max_voltage_change: 5 %
    fitting_ratio: 0.9
    fit_on: load
  devices:
    type: air_conditioners
    count: 1000
    order: 1
    aggregators:  # Table 1 of Fan et al. 2023, in °C, kW, °C/kW and kWh/°C
      dagg1:
        set_point: {mean: 22.5, deviation: 2.25, min: 15, max: 25}
        dead_band: {mean: 0.3, deviation: 0.03, min: 0.25, max: 1}
        power: {mean: 14, deviation: 1.4, min: 10, max: 18}
        resistance: {mean: 2, deviation: 0.2, min: 1.5, max: 2.5}
        capacity: {mean: 2, deviation: 0.2, min: 1.5, max: 2.5}
      dagg2:
        set_point: {mean: 22.5, deviation: 2.25, min: 20, max: 25}
        dead_band: {mean: 0.3, deviation: 0.03, min: 0.25, max: 0.35}
        power: {mean: 5.6, deviation: 0.56, min: 4.5, max: 7}
        resistance: {mean: 2, deviation: 0.2, min: 1.8, max: 2.2}
        capacity: {mean: 2, deviation: 0.2, min: 1.8, max: 2.2}
      dagg3:
        set_point: {mean: 22.5, deviation: 2.25, min: 20, max: 22.5}
        dead_band: {mean: 0.3, deviation: 0.03, min: 0.3, max: 0.5}
        power: {mean: 14, deviation: 1.4, min: 6, max: 14}
        resistance: 2
        capacity: 2
  network:
    type: aggregator_feeder
    network: case33bw
    parallel: 4  # the paper's load is four times what this feeder carries
    case: 1
links:
  forecast: {from: day.forecast, to: aggregator.forecast, optional: true}
  population: {from: devices.population, to: aggregator.population, optional: true}
  network_model: {from: network.model, to: aggregator.model, optional: true}
  outdoor: {from: day.outdoor_c, to: devices.outdoor_c, optional: true}
  offset: {from: aggregator.offset_c, to: devices.offset_c, optional: true}
  request: {from: aggregator.request_mw, to: devices.request_mw, optional: true}  # for devices that follow a power
  load: devices.power_mw -> network.load_mw
  response: {from: devices.response_mw, to: network.response_mw, optional: true}
  battery: {from: aggregator.battery_mw, to: network.battery_mw, optional: true}
  base_load: {from: day.base_load_mw, to: network.base_load_mw, optional: true}
  solar: {from: day.solar_mw, to: network.solar_mw, optional: true}
