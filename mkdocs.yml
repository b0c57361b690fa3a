# `make docs` builds this into site/, which opens from disk and loads nothing from elsewhere.
site_name: netdesign
strict: true
use_directory_urls: false
exclude_docs: |
  /site/*.py
  __pycache__/
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Start:
      - About: index.md
      - Tutorial: tutorial.md
      - Glossary: glossary.md
  - Problems:
      - concentrator.md
      - access.md
      - synthesis.md
      - backbone.md
      - integerize.md
  - Tasks:
      - editing.md
      - tradeoffs.md
      - certificates.md
      - studies.md
      - reports.md
      - solvers.md
      - formats.md
      - real-networks.md
  - Lessons:
      - Overview: examples/index.md
      - examples/01-formulations.md
      - examples/02-lagrangian.md
      - examples/03-tabu.md
      - examples/04-integerizing.md
      - examples/05-survivability.md
      - examples/06-your-own.md
  - Reference:
      - cli.md
      - api.md
      - reference.md
      - architecture.md
      - benchmarks.md

theme:
  name: material
  font: false
  palette:
    primary: blue grey
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]
extra:
  generator: false
  polyfills: [site/iframe-worker.js]  # under this name it takes the place of the theme's download
extra_css: [site/manual.css]

hooks:
  - docs/site/pages.py
  - docs/site/mathematics.py

plugins:
  - offline
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., heuristics, solvers]
          options:
            preload_modules: [netdesign_models, netdesign_heuristics]
            filters: ["!^_"]
            inherited_members: true
            members_order: source
            docstring_section_style: list
            separate_signature: true
            show_signature_annotations: true
            line_length: 80
            show_root_heading: true
            show_root_full_path: false
            show_bases: false
            show_source: false

markdown_extensions:
  - tables
  - md_in_html
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.arithmatex:
      generic: true
  - toc:
      permalink: true
      toc_depth: 3
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}  # as on GitHub
