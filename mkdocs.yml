site_name: cohim_xr
site_dir: build/site
use_directory_urls: false  # So that the site also opens from a folder.
strict: true

theme:
  name: readthedocs  # It brings its own fonts and scripts.
  highlightjs: false  # That one would come from the network.

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

exclude_docs: |
  *.py
  __pycache__/
not_in_nav: /source/

hooks: [docs/site_pages.py]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options:
              warn_missing_types: false
            filters: ["!^_"]
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false

nav:
  - Home: index.md
  - Using it:
      - tutorial.md
      - inputs.md
      - builds.md
      - library.md
      - screen.md
      - results.md
      - report.md
      - genes.md
      - colocalisation.md
      - error-rates.md
      - comparing.md
      - simulation.md
      - clusters.md
  - Method and evidence:
      - method.md
      - loci.md
      - validation.md
      - performance.md
  - Reference:
      - glossary.md
      - command-line.md
      - command-reference.md
      - api.md
      - api-reference.md
      - data-model.md
      - stores.md
  - Developing:
      - contributing.md
      - architecture.md
      - ingest-design.md
      - kernels.md
