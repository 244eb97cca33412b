format: 1
description: as4 with the TSO's price set by a program in JavaScript. Needs Node.js.
extends: as4
components:
  tso_price:
    type: mosaik
    command: [node, droop.js]
    step: 100 ms
    time_resolution: 100 ms
    params: {gain: 2.0}
    inputs: {frequency_hz: Hz}
    outputs: {price_dkk_per_kwh: DKK/kWh}
