# The README's example. The network is Kerber's village, which pandapower ships. Every size and price is an assumption.
format: 1
description: 120 electric cars on a night tariff share one village transformer.
start: 2026-01-12T12:00+01:00
duration: 24 h
currency: EUR
components:
  feeders: {type: feeders, step: 15 min, network: create_kerber_dorfnetz, loading: 40 %}
  night: {type: tariff, energy: 0.2 EUR/kWh, time_of_use: {"06:00": 0.1 EUR/kWh, "22:00": 0.02 EUR/kWh}}
  cars: {type: ev_chargers, count: 120, at: feeders, steered_by: [night, dso]}
  dso: {type: envelopes, at: feeders}
