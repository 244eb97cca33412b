# To overlay the measurement: --set grid.measured.file=FILE, with the operator's one-second frequency of that day.
# Inputs are from the ESO's report, read in others' summaries [S], or are assumed [A]. One is FITTED.
format: 1
description: The outage in Great Britain on 9 August 2019, from published inputs and one fitted value, the load relief.
start: 2019-08-09T16:52:33.490+01:00
timezone: Europe/London
duration: 300 s
components:
  grid:
    type: power_system
    step: 100 ms
    areas:
      gb:
        demand: 29 GW
        kinetic_energy: 210 GW s
        load_relief: 518 MW/Hz   # FITTED to the first 45 s by tools/fit_gb_2019.py. Published: about 700 MW/Hz
        reserves:   # the volumes delivered, on straight ramps [A]. Held were 564, 227, 231 and 285 MW
          dynamic: {volume: 497 MW, ramp: 10 s, curve: {49.5 Hz: 1, 49.985 Hz: 0, 50.015 Hz: 0, 50.5 Hz: -1}}
          enhanced: {volume: 165 MW, ramp: 1 s, curve: {49.5 Hz: 1, 49.985 Hz: 0, 50.015 Hz: 0, 50.5 Hz: -1}}
          static_fast: {volume: 230 MW, ramp: 1 s, trigger: 49.6 Hz}
          static_slow: {volume: 198 MW, ramp: 30 s, trigger: 49.7 Hz}
        shedding:   # the delays are [A]. Only the first stage acted: 931 MW, less the generation that went with it
          - {below: 48.8 Hz, after: 200 ms, load: 350 MW}
          - {below: 48.75 Hz, after: 200 ms, load: 5 %}
          - {below: 48.7 Hz, after: 200 ms, load: 10 %}
          - {below: 48.6 Hz, after: 200 ms, load: 7.5 %}
          - {below: 48.5 Hz, after: 200 ms, load: 7.5 %}
          - {below: 48.4 Hz, after: 200 ms, load: 7.5 %}
          - {below: 48.2 Hz, after: 200 ms, load: 7.5 %}
          - {below: 48.0 Hz, after: 200 ms, load: 5 %}
          - {below: 47.8 Hz, after: 200 ms, load: 5 %}
    events:
      - {at: 0 s, loss: 150 MW, name: "Embedded plant, on vector shift"}
      - {at: 0.345 s, loss: 737 MW, name: Hornsea}
      - {at: 0.5 s, loss: 244 MW, name: Little Barford steam turbine}
      # By its time: these relays saw the RoCoF near the fault, which one mass does not have.
      - {at: 0.5 s, loss: 350 MW, name: "Embedded plant, on RoCoF"}
      - {at: 57.5 s, loss: 210 MW, name: Little Barford GT1A}
      - {at: 84.5 s, loss: 187 MW, name: Little Barford GT1B}
      - {below: 49 Hz, loss: 200 MW, name: "Embedded plant, at 49 Hz"}   # the ESO inferred this from the trace
      - {at: 76 s, over: 205.5 s, loss: -1240 MW, name: Control room}   # evenly, and from 76 s [A]
    measured: {split: [45 s, 75 s]}
