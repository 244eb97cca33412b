# `make docs` builds site/index.html. tools/site/hooks.py gathers the pages.
site_name: tso-dso-cosim
strict: true
validation: {omitted_files: warn, anchors: warn, unrecognized_links: warn}
theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]
extra: {generator: false}
extra_css: [tools/site/manual.css]
plugins: [search, offline]
hooks: [tools/site/hooks.py]
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

nav:
  - Overview: README.md
  - Tutorials:
      - "TSO: demand after a trip": docs/tutorials/tso.md
      - "DSO: congestion": docs/tutorials/dso.md
      - "Researcher: a controller": docs/tutorials/researcher.md
      - "Researcher: a scheme": docs/tutorials/scheme.md
  - How to:
      - Write a scenario: docs/scenarios.md
      - Use your data: docs/your-data.md
      - Use your network: docs/networks.md
      - Use your consumers: docs/your-own-area.md
      - Steer a resource: docs/resources.md
      - Choose a scheme: docs/schemes.md
      - Join a transmission network: docs/transmission.md
      - Write a component: docs/write-a-controller.md
      - Plug in a simulator: docs/outside-simulators.md
      - Step it yourself: docs/stepping.md
      - Read and extend reports: docs/reports.md
      - Find margins: docs/analysis.md
      - Prequalify: docs/prequalification.md
      - Tune: docs/tuning.md
      - Sweep: docs/sweeps.md
      - Size: docs/sizing.md
      - FFR against inertia: docs/ffr-against-inertia.md
      - Hosting capacity: docs/hosting-capacity.md
      - Run in containers: docs/containers.md
      - Examples: examples/README.md
  - Models:
      - Frequency: docs/models/frequency.md
      - Power system: docs/models/power-system.md
      - Consumers: docs/models/consumers.md
      - TSO price: docs/models/tso-price.md
      - Feeders: docs/models/feeders.md
      - Devices and accounts: docs/models/devices.md
      - Households: docs/models/households.md
      - Fridges in real time: docs/papers/fridges.md
      - The market game: docs/papers/market-game.md
      - Ancillary services 4.0: docs/papers/ancillary-services.md
      - Multi-service: docs/papers/multi-service.md
      - Three-stage: docs/papers/three-stage.md
      - "Study: Denmark": docs/papers/denmark.md
      - "Study: a day of balancing": docs/balancing.md
      - "Study: slow prices": docs/papers/slow-prices.md
  - Reference:
      - docs/glossary.md
      - Components: docs/components.md
      - docs/python-api.md
      - docs/time-units-signs.md
      - Run folder and export: docs/run-folder.md
      - docs/validation.md
      - docs/performance.md
      - docs/papers/index.md
      - CHANGELOG.md
      - CREDITS.md
      - Architecture: docs/architecture.md
