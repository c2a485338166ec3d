site_name: dn3id
use_directory_urls: false  # So that the site also opens from a folder.
hooks: [scripts/manual_hooks.py]
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            # A plug-in's parameters are its annotated attributes, which are in no signature.
            docstring_options: {warn_unknown_params: false, warn_missing_types: false}
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
markdown_extensions: [pymdownx.highlight, pymdownx.superfences, {toc: {permalink: true}}]
validation: {anchors: warn, omitted_files: warn, unrecognized_links: warn}
not_in_nav: /files/
nav:
  - Start here: [index.md, tutorial.md, glossary.md, from-dn3.md, upgrading.md]
  - How to:
      - Decode events: how-to/events.md
      - Study a diagnosis: how-to/clinical.md
      - Write an experiment: how-to/experiment.md
      - Apply a model to new files: how-to/predict.md
      - Pretrain T-Vectors: how-to/pretrain.md
      - Study transfer: how-to/transfer.md
      - Share a config: how-to/share.md
      - Add your own classes: extending.md
  - Reference:
      - reference/yaml.md
      - reference/components.md
      - reference/commands.md
      - reference/recipes.md
      - reference/channels.md
      - reference/events.md
      - reference/evaluation.md
      - reference/pipelines.md
      - reference/networks.md
      - reference/predicting.md
      - reference/identity.md
      - reference/audit.md
      - reference/copies.md
      - reference/python.md
      - reference/api.md
  - Results:
      - results/tasks.md
      - results/tvectors.md
      - results/person-encoder.md
      - results/studies.md
      - results/performance.md
  - For maintainers: [architecture.md, contributing.md]
