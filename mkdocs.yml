site_name: bayes-secr
site_description: Animal density from surveys that miss some
strict: true
use_directory_urls: false  # So that site/index.html opens from the disk.
exclude_docs: |
  *.py
  __pycache__/
hooks:
  - docs/site_hooks.py
extra_css:
  - site.css
watch:
  - bayes_secr

theme:
  name: material
  font: false  # The reader's own fonts: the site fetches nothing.
  palette:
    primary: blue grey
  features:
    - content.code.copy
    - navigation.footer
    - navigation.sections
    - search.highlight

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight:
      pygments_lang_class: true
  - pymdownx.superfences
  - toc:
      permalink: true

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options:
              warn_missing_types: false
            filters: ["!^_"]
            heading_level: 1
            inherited_members: true
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - How to:
      - Read your files: files.md
      - Use rasters and GIS files: maps.md
      - From photographs to a density: camera-traps.md
      - Fit a SECR model: secr.md
      - Add covariates, compare models: covariates.md
      - Add random effects and smooth surfaces: random-effects.md
      - Search areas and lines: searches.md
      - Add telemetry: telemetry.md
      - Allow for the landscape: landscapes.md
      - Combine surveys: combined-surveys.md
      - Estimate survival and growth: open-populations.md
      - Analyse calls: acoustics.md
      - Do without identities: unknown-identities.md
      - Analyse two samples: two-samples.md
      - Analyse two cameras: two-cameras.md
      - Analyse line transects: line-transects.md
      - Fit SPLINTR: splintr.md
      - Follow SPLINTR over years: splintr-years.md
      - Write your own model: your-own-model.md
      - Check convergence: convergence.md
      - Plan a survey or a study: studies.md
      - Save and report: saving.md
      - Use the command line: command-line.md
  - Explanations:
      - Coming from secr or BUGS: from-secr-and-bugs.md
      - Validation: validation.md
      - Differences from the papers: papers.md
      - Performance: performance.md
      - Architecture: architecture.md
  - Reference:
      - Guide to the names: api.md
      - Every name, A to Z: []  # site_hooks.py adds a page for each public name.
