# run.py starts the other federate and runs this. By hand: python examples/helics/battery.py 127.0.0.1:5700
format: 1
description: Two areas with a battery in a HELICS federation, whose broker the run starts.
extends: ../two-areas.yaml
components:
  battery:
    type: helics
    at: grid[dk2]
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
