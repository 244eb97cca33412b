# run.py starts the other federate and runs this. By hand: python examples/helics/battery.py 127.0.0.1:5700
format: 1
description: Two areas with a battery in a HELICS federation, whose broker the run starts.
extends: ../two-areas.yaml
components:
  battery:
    type: helics
    broker: 127.0.0.1:5700
    federates: 2
    core_type: zmq_ss
    name: grid
    plant: true
    step: 100 ms
    inputs:
      frequency_hz: {unit: Hz, key: grid/frequency}
    outputs:
      power_mw: {unit: MW, key: battery/power, initial: 0}
links:
  battery_frequency: grid.frequency_hz[dk2] -> battery.frequency_hz
  battery_power: battery.power_mw -> grid.load_mw[dk2]
