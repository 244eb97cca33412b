# First, in another terminal: cosim serve examples/droop.py:Droop --port 5600
format: 1
description: as4 with the TSO's price set by a component that is served at host:port.
extends: as4
components:
  tso_price:
    type: mosaik
    connect: 127.0.0.1:5600
    step: 100 ms
    time_resolution: 100 ms
    inputs: {frequency_hz: Hz}
    outputs: {price_dkk_per_kwh: DKK/kWh}
