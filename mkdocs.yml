# The manual as a site: `python docs/build_site.py` writes it to build/site.
site_name: bdprem-stan
site_dir: build/site
use_directory_urls: false

# The site has the repository's layout, so that one relative link works in both.
docs_dir: .
exclude_docs: |
  /*
  !/README.md
  !/CHANGELOG.md
  !/CITATION.cff
  !/LICENSE
  !/docs/
  *.py
  __pycache__/

nav:
  - Home: README.md
  - Start:
      - docs/installing.md
      - docs/tutorial.md
      - docs/which-model.md
      - docs/from-r.md
  - Three kinds of study:
      - docs/trial.md
      - docs/surveys.md
      - docs/records.md
  - State a model:
      - docs/data.md
      - docs/formulas.md
      - docs/notices.md
      - docs/days-and-estimates.md
      - docs/heaps-and-bands.md
      - docs/sites.md
      - docs/priors.md
  - Use a fit:
      - docs/results.md
      - docs/report.md
      - docs/robustness.md
      - docs/comparison.md
      - docs/missing.md
      - docs/true-counts.md
      - docs/next-steps.md
  - Many fits:
      - docs/power.md
      - docs/simulation.md
      - docs/clusters.md
  - Background:
      - docs/model.md
      - docs/stan.md
      - docs/quadrature.md
      - docs/second-sampler.md
      - docs/validation.md
      - docs/speed.md
      - docs/limits.md
      - docs/architecture.md
  - Reference:
      - docs/reference.md
      - docs/api/core.md
      - docs/api/priors.md
      - docs/api/plots.md
      - docs/api/datasets.md
      - docs/api/distributions.md
      - docs/api/batch.md
  - CHANGELOG.md

theme:
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections]
extra:
  generator: false
extra_css: [docs/site.css]

markdown_extensions:
  - admonition
  - tables
  - docs.table_bars:TableBars
  - toc: { permalink: true }
  - pymdownx.highlight: { pygments_lang_class: true }
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_options:
              returns_multiple_items: false
              returns_named_value: false
              warn_missing_types: false
            docstring_section_style: list
            filters: ["!^_", "!^(parts|likelihood|has_cases|cases_.*)$"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_root_toc_entry: false
            show_source: false
