site_name: bayes-lifetime
site_description: "Lifetime analysis: the classical table and a posterior that needs no tuning, from one model"
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
exclude_docs: "*.py"
validation:
  omitted_files: warn
  anchors: warn
markdown_extensions: [tables, pymdownx.superfences, pymdownx.highlight]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            heading_level: 3
            merge_init_into_class: true
            inherited_members: true
            filters: ["!^_"]
nav:
  - Start: index.md
  - Modelling:
      - data.md
      - conventions.md
      - fitting.md
      - ageing.md
      - causes.md
      - shapes.md
      - repairs.md
      - step-stress.md
      - priors.md
      - cox.md
      - mixed-effects.md
      - regression.md
      - pymc.md
      - nonparametric.md
  - Using a fit:
      - predictions.md
      - checking.md
      - comparing.md
      - decisions.md
      - warranty.md
      - test-plans.md
      - gallery.md
      - report.md
      - saving.md
      - many-fits.md
      - command-line.md
  - Evidence:
      - validation.md
      - benchmarks.md
      - limits.md
  - Reference:
      - api.md
      - architecture.md
