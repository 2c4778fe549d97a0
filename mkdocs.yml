site_name: windfmu
site_description: Wind farm controllers and plants as FMUs
strict: true
use_directory_urls: false # so that site/index.html works without a server
hooks: [scripts/site_hooks.py] # which makes the paths below count from the checkout's root

theme:
  name: material
  font: false # no request leaves the site
  features: [content.code.copy, navigation.footer, navigation.sections]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - sane_lists
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_root_heading: true
            show_source: false

nav:
  - Overview: README.md
  - Start here:
      - docs/concepts.md
      - docs/getting-started.md
      - docs/tutorial.md
      - docs/choosing.md
      - examples/README.md
      - docs/upgrading.md
  - Runs and studies:
      - docs/scenarios.md
      - docs/files.md
      - docs/turbines.md
      - docs/outputs.md
      - docs/studies.md
      - docs/calibration.md
  - Control:
      - docs/control.md
      - docs/grid.md
      - docs/steering.md
      - docs/faults.md
      - docs/own-controller.md
  - Controllers:
      - docs/models/baselines.md
      - docs/models/centralized_mpc.md
      - docs/models/distributed_mpc.md
      - docs/models/stochastic_mpc.md
      - docs/models/dr_mpc.md
      - docs/models/adjoint_mpc.md
      - docs/models/dp_policy.md
      - docs/models/scheduler.md
      - docs/models/proportional.md
  - Plants:
      - docs/models/turbine_farm.md
      - docs/models/frandsen.md
      - docs/models/actuator_disk.md
      - docs/models/dynamic_wake.md
      - docs/models/stochastic_cascade.md
  - Other tools:
      - docs/hosts.md
      - docs/standalone.md
      - docs/foreign-fmus.md
      - docs/modelica.md
      - docs/matlab.md
      - docs/simwindfarm.md
      - docs/wfsim.md
      - docs/floris.md
      - docs/hercules.md
      - docs/fastfarm.md
  - Measurements:
      - docs/results.md
      - docs/reproduced.md
  - Reference:
      - docs/api.md
      - docs/settings.md
      - docs/signals.md
      - docs/architecture.md
      - CONTRIBUTING.md
