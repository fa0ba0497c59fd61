site_name: stream_acf
site_description: Streaming autocorrelation, partial autocorrelation and inverse autocorrelation
site_dir: build/site
# Links name files, so the site also opens from disk.
use_directory_urls: false
exclude_docs: |
  *.py
  __pycache__/

theme:
  name: material
  font: false # Web fonts would be fetched from the network.
  features: [navigation.footer, navigation.tabs, toc.follow]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
extra_css: [style.css]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - attr_list
  - mkdocs-click
  - pymdownx.highlight: { pygments_lang_class: true }
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

hooks: [docs/offline_search.py]

plugins:
  - search
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            # The signatures of compiled classes are read from their stubs.
            allow_inspection: false
            docstring_style: numpy
            docstring_section_style: list
            extensions: [docs/docstrings.py]
            filters: ["!^_", "^__add__$"]
            inherited_members: true
            line_length: 100
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false

nav:
  - Home: index.md
  - Tutorials:
      - tutorials/first-stream.md
      - tutorials/file-to-alarm.md
      - tutorials/identify-fit-check.md
      - tutorials/gas-furnace.md
  - How to:
      - how-to/save-and-merge.md
      - how-to/timestamps.md
      - how-to/find-a-cycle.md
      - how-to/who-leads.md
      - how-to/forecast.md
      - how-to/control-loop.md
      - how-to/clean.md
      - how-to/monitor.md
      - how-to/error-of-a-mean.md
      - how-to/many-sensors.md
      - how-to/pages.md
      - how-to/river.md
      - how-to/dask.md
      - how-to/spark.md
      - how-to/develop.md
  - Explanation:
      - explanation/definitions.md
      - explanation/gaps.md
      - explanation/channels.md
      - explanation/health.md
      - explanation/monitoring.md
      - explanation/identification.md
      - explanation/glossary.md
      - explanation/bibliography.md
  - Reference:
      - Python:
          - reference/api/index.md
          - reference/api/diagnosis.md
          - reference/api/reading.md
          - reference/api/correlogram.md
          - reference/api/snapshot.md
          - reference/api/scales.md
          - reference/api/channels.md
          - reference/api/fleet.md
          - reference/api/feeds.md
          - reference/api/watching.md
          - reference/api/stages.md
          - reference/api/monitors.md
          - reference/api/modelling.md
          - reference/api/theory.md
          - reference/api/plot.md
          - reference/api/river.md
          - reference/api/clusters.md
      - reference/cli.md
      - reference/input.md
      - reference/quantities.md
      - reference/formats.md
      - reference/time.md
      - reference/report.md
      - reference/watch.md
      - reference/mqtt.md
      - reference/metrics.md
      - reference/storage.md
      - reference/comparison.md
  - Validation:
      - validation/speed.md
      - validation/statistics.md
      - validation/gaps.md
      - validation/scales.md
      - validation/channels.md
      - validation/forecasts.md
      - validation/health.md
      - validation/alarms.md
      - validation/cleaning.md
      - validation/models.md
