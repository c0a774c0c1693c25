site_name: pelve-frames
site_description: Exact, fast rolling PELVE, Value-at-Risk and Expected Shortfall for polars

# A page that is not listed joins the end of its folder's section. See tools/site_hooks.py.
nav:
  - Start: index.md
  - Tutorials:
      - tutorials/dataframes.md
      - tutorials/monitor.md
      - tutorials/backtest.md
  - How-to guides:
      - how-to/estimate.md
      - how-to/panels.md
      - how-to/forecasts.md
      - how-to/backtests.md
      - how-to/pack.md
      - how-to/basel.md
      - how-to/books.md
      - how-to/job.md
      - how-to/monitor.md
      - how-to/alerts.md
      - how-to/daily-books.md
      - how-to/database.md
      - how-to/report.md
      - how-to/store.md
      - how-to/distributed.md
      - how-to/models.md
      - how-to/calibration.md
      - how-to/multi-pelve.md
      - how-to/shocks.md
  - concepts.md
  - Reference:
      - reference/expressions.md
      - reference/intervals.md
      - reference/multiplier.md
      - reference/tests.md
      - reference/forecast-model.md
      - reference/sp500-study.md
      - reference/model-accuracy.md
      - reference/books.md
      - reference/files.md
      - reference/prices.md
      - reference/store.md
      - reference/performance.md
      - reference/commands.md
      - reference/config.md
  - Python API:
      - reference/api/expressions.md
      - reference/api/frames.md
      - reference/api/models.md
      - reference/api/charts.md
      - reference/api/jobs.md
  - Changelog: repository/CHANGELOG.md
  - Contributing: repository/CONTRIBUTING.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # web fonts need a network
  features: [content.code.copy, navigation.footer, navigation.top, search.highlight, toc.follow]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
    - media: "(prefers-color-scheme: dark)"
      scheme: slate

extra_css: [assets/manual.css]
extra:
  generator: false
  polyfills: [assets/iframe-worker.js]  # the offline plugin would fetch one

hooks: [tools/site_hooks.py]

plugins:
  - search:
      # Split at dots too, so that "rolling_pelve" finds pf.rolling_pelve.
      separator: '[\s\-,:=\[\]()"`/]+|\.(?!\d)'
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [., jobs, storage]
          options:
            extensions: [tools/runtime_api.py]
            docstring_style: numpy
            docstring_section_style: list
            line_length: 80
            members_order: alphabetical
            merge_init_into_class: true
            separate_signature: true
            show_root_heading: true
            show_root_full_path: false
            show_source: false

markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.magiclink
  - toc:
      permalink: true
      # The same anchors as GitHub's.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}
