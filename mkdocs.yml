site_name: ftirflow
site_description: Raw infrared data to spectra, at any scale
use_directory_urls: false  # so that the built pages also open from a disk
strict: true
exclude_docs: "*.py"
hooks: [docs/reference.py]

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections, navigation.footer]

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            force_inspection: true  # the preprocessing classes are made from their steps
            docstring_style: null
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            separate_signature: true
            show_signature_annotations: true
            merge_init_into_class: true
            filters: ["!^_"]

nav:
  - index.md
  - Tutorials:
      - tutorials/calibration.md
      - tutorials/reaction.md
      - tutorials/image.md
      - tutorials/2dir.md
  - From files to spectra:
      - formats.md
      - inputs.md
      - batch.md
      - operations.md
      - accuracy.md
      - atmosphere.md
      - imaging.md
  - Looking at results:
      - dashboard.md
      - quality.md
      - samples.md
      - exports.md
  - From spectra to answers:
      - everyday.md
      - preprocessing.md
      - calibration.md
      - search.md
      - kinetics.md
  - Ultrafast:
      - ultrafast.md
      - ultrafast-arrays.md
      - ultrafast-setup.md
      - ultrafast-python.md
  - Large jobs:
      - store.md
      - cluster.md
      - performance.md
  - Reference:
      - python.md
      - developing.md
