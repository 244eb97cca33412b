format: 1
duration: 3 s
components:
  load: {type: steps, step: 1 s, unit: MW, levels: {0: 10}}
  grid: {type: lfc, step: 1 s, areas: {a: {rating: 1000, inertia: 1, damping: 1, droop: null, governor: 1, turbine: 1}}}
links: {load: "load.value -> grid.load_mw[a]"}
