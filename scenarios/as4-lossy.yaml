# The network's figures are assumptions.
format: 1
extends: as4
description: as4 over an imperfect network, where prices come late, out of order or not at all.
links:
  price:
    delay: 10 ms
    jitter: 150 ms
    loss: 5 %
    outages: [[118 s, 126 s]]  # across the disturbance at 120 s
    fallback: 0
    fallback_after: 2 s
  dso_price: {delay: 500 ms, jitter: 1 s, loss: 5 %}
