site_name: renewalsum
theme: readthedocs
exclude_docs: "*.py"
nav:
  - index.md
  - tutorial.md
  - Tasks:
      - formulas.md
      - proving.md
      - layers.md
      - forecast.md
      - ruin.md
      - portfolios.md
  - Wider models:
      - arrivals.md
      - trend.md
      - delays.md
  - Look up:
      - reference.md
      - api.md
      - command-line.md
      - files.md
      - gallery.md
      - notation.md
      - theorems.md
  - Trust:
      - methods.md
      - errata.md
      - benchmarks.md
      - extending.md
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_source: false
            show_bases: false
            show_root_heading: true
            show_if_no_docstring: true
            merge_init_into_class: true
            filters: ["!^_"]
