site_name: renewalsum
theme: readthedocs
exclude_docs: "*.py"
nav:
  - index.md
  - Use:
      - guide.md
      - distribution.md
      - ruin.md
      - trend.md
      - delays.md
      - portfolios.md
      - forecast.md
      - files.md
      - command-line.md
  - Look up:
      - reference.md
      - api.md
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
