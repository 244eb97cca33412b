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
  - Contents and installing: docs/index.md
  - Tutorials:
      - docs/tutorials/street.md
      - docs/tutorials/reserve.md
      - docs/tutorials/own.md
  - Build a study:
      - docs/scenarios.md
      - docs/your-data.md
      - docs/networks.md
      - docs/transmission.md
      - docs/your-own-area.md
      - docs/schemes.md
  - Add your own code:
      - docs/resources.md
      - docs/write-a-controller.md
      - docs/outside-simulators.md
      - docs/stepping.md
      - Examples: examples/README.md
  - Get an answer:
      - docs/reports.md
      - docs/sweeps.md
      - docs/sizing.md
      - docs/hosting-capacity.md
      - docs/balancing.md
      - docs/analysis.md
      - docs/tuning.md
      - docs/prequalification.md
      - docs/containers.md
  - Models:
      - docs/models/frequency.md
      - docs/models/power-system.md
      - docs/models/feeders.md
      - docs/models/devices.md
      - docs/models/households.md
      - docs/models/consumers.md
      - docs/models/tso-price.md
      - docs/validation.md
  - The papers:
      - docs/papers/index.md
      - docs/papers/ancillary-services.md
      - docs/papers/market-game.md
      - docs/papers/multi-service.md
      - docs/papers/three-stage.md
      - docs/papers/slow-prices.md
      - docs/papers/denmark.md
      - docs/papers/fridges.md
  - Reference:
      - docs/glossary.md
      - docs/components.md
      - docs/python-api.md
      - docs/time-units-signs.md
      - docs/run-folder.md
      - docs/performance.md
      - docs/architecture.md
      - CHANGELOG.md
      - CREDITS.md
