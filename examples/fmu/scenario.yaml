# First: python examples/fmu/build.py
format: 1
description: One area whose governor and turbine are an FMU.
duration: 20 s
components:
  disturbance:
    type: steps
    levels: {1 s: 300 MW}
  grid:
    type: lfc
    step: 20 ms
    areas:
      dk2: {rating: 3 GW, inertia: 20 s, damping: 4, droop: null, governor: 0.3 s, turbine: 0.6 s}
  governor:
    type: fmu
    file: governor.fmu
    plant: true
    step: 20 ms
    parameters: {rating: 3 GW, droop: 0.04, governor: 300 ms, turbine: 600 ms}
    inputs:
      frequency_hz: {unit: Hz, variable: frequency}
    outputs:
      generation_mw: {unit: MW, variable: generation}
links:
  load: disturbance.value -> grid.load_mw[dk2]
  frequency: grid.frequency_hz[dk2] -> governor.frequency_hz
  generation: governor.generation_mw -> grid.generation_in_mw[dk2]
