# Needs: pip install mosaik-csv mosaik-pv mosaik-pandapower-2. The irradiance in sun.csv is made up.
format: 1
description: Three mosaik simulators from their packages, in a loop with a controller that curtails a solar farm.
start: 2023-06-21T11:00+00:00
duration: 20 min
components:
  sun:
    type: mosaik
    python: mosaik_csv:CSV
    step: 1 min
    init: {sim_start: "2023-06-21 11:00:00", datafile: sun.csv}
    outputs:
      irradiance: {unit: W/m^2, attribute: DNI}
  farm:
    type: mosaik
    python: mosaik_components.pv.pvsimulator:PVSimulator
    step: 1 min
    init: {start_date: "2023-06-21 11:00:00", step_size: 60}
    params: {latitude: 55.7, area: 40000, efficiency: 0.2, el_tilt: 35}
    inputs:
      irradiance: {unit: W/m^2, attribute: "DNI[W/m2]"}
      share: {unit: 1, attribute: scale_factor}
    outputs:
      generation_mw: {unit: MW, attribute: "P[MW]"}  # mosaik-pv counts generation as positive
  network:
    type: mosaik
    python: mosaik_components.pandapower:Simulator
    step: 1 min
    plant: true
    init: {step_size: 60}
    model: Grid
    params: {network_function: case33bw}
    inputs:
      generation_mw: {unit: MW, entity: Bus-17, attribute: "P_gen[MW]"}
    outputs:
      voltage_pu: {unit: pu, entity: [Bus-17, Bus-32], attribute: "Vm[pu]", initial: 1}
  curtail:
    type: curtail.py:Curtail
    step: 1 min
links:
  sun: sun.irradiance -> farm.irradiance
  feed_in: farm.generation_mw -> network.generation_mw
  voltage: network.voltage_pu[Bus-17] -> curtail.voltage_pu
  share: curtail.share -> farm.share
