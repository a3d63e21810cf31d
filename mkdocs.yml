site_name: rul-exp
use_directory_urls: false  # so that the pages also open as files
hooks: [scripts/site_hooks.py]

theme:
  name: material
  font: false  # web fonts would come from another host
  features: [navigation.sections, content.code.copy]

# A page that is missing here is listed under "More".
nav:
  - Overview: index.md
  - Tutorials:
      - tutorial-engineer.md
      - tutorial-researcher.md
  - Your fleet:
      - own-data.md
      - planning.md
      - backtest.md
      - wear.md
      - life-data.md
      - tables.md
      - tables-lives.md
      - tables-layouts.md
      - tables-files.md
      - vibration.md
  - Methods and results:
      - default-model.md
      - methods.md
      - calibration.md
      - data.md
      - metrics.md
      - fleets.md
      - results.md
      - speed.md
  - Reference:
      - glossary.md
      - cli.md
      - config.md
      - sweeps.md
      - api.md
      - saved-models.md
      - platforms.md
  - Development:
      - extending.md
      - architecture.md
      - contributing.md

validation:
  links:
    anchors: warn
    unrecognized_links: warn

markdown_extensions:
  - pymdownx.superfences
  - toc: {permalink: true}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            extensions: [griffe_sphinx]  # reads the `#:` comments of attributes
            members_order: [__all__, source]
            group_by_category: false
            merge_init_into_class: true
            show_labels: false
            filters: ["!^_"]
            separate_signature: true
            show_signature_annotations: true
            show_root_toc_entry: false
            show_source: false
