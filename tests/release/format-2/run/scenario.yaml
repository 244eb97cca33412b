format: 1
description: ''
start: '2023-01-17T00:00:00+00:00'
duration: 2 s
seed: 0
components:
  wide: {type: __main__:Wide, step: 1 s}
links: {}
