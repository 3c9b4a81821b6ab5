site_name: deap_moo
theme:
  name: readthedocs
  highlightjs: false  # it would come from the network
  navigation_depth: 3
extra_css: [site.css]
hooks: [docs/hooks.py]
exclude_docs: |
  hooks.py
  __pycache__/
not_in_nav: examples/
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            show_source: false
            show_bases: false
            show_root_heading: true
            separate_signature: true
            merge_init_into_class: true
            show_root_full_path: false
            show_if_no_docstring: false
            docstring_section_style: list
            docstring_options: {warn_unknown_params: false, warn_missing_types: false}

nav:
  - Start:
      - index.md
      - guides.md
      - variables.md
      - running.md
      - methods.md
      - choosing-a-design.md
      - migrating.md
  - Guides:
      - Your own operators: [toolboxes.md, combining.md, compare.md]
      - Orders, subsets and trees: [schedule.md, feature-selection.md, individuals.md]
      - Simulators and experiments:
          [programs.md, simulators.md, workers.md, journal.md, data.md, study.md, tables.md]
      - Judging a result: [report.md, plots.md, metrics.md]
  - How it works:
      [auto.md, gdea.md, ppf.md, curve-coverage.md, nsdirect-ga.md, lgp.md, parego.md, architecture.md]
  - Reference:
      - api.md
      - Docstrings:
          - reference/deap_moo.md
          - reference/deap_moo.tools.md
          - reference/deap_moo.algorithms.md
          - reference/deap_moo.benchmarks.md
          - reference/deap_moo.metrics.md
          - reference/deap_moo.plot.md
          - reference/deap_moo.report.md
      - command.md
      - problems.md
      - contest.md
      - benchmarks.md
      - scripts.md
