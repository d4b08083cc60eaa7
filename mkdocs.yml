site_name: tncontract
site_description: Tensor-network contraction, and maximum-likelihood decoders for quantum codes
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]
markdown_extensions: [tables, pymdownx.superfences, pymdownx.highlight, {toc: {permalink: true}}]
extra_css: [site.css]
hooks: [docs/site.py]
exclude_docs: |
  *.py
  __pycache__/
validation:
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_root_heading: true
            show_source: false
            show_bases: false
            heading_level: 3
            merge_init_into_class: true
            docstring_options: {warnings: false}
nav:
  - Home: index.md
  - Install: install.md
  - Contract a network:
      - Networks and contractors: contractors.md
      - Quantum states: states.md
      - How they work: method.md
  - Study a code:
      - First steps: getting-started.md
      - Add your own code: own-code.md
      - Design a circuit: design.md
      - Studies: studies.md
      - Distance: distance.md
      - Rare failures: rare-failures.md
  - Decode an experiment:
      - Circuits and their shots: experiments.md
      - From raw files to Lambda: lab.md
      - Learn the noise: calibration.md
      - Long and live experiments: windows.md
  - Reference:
      - Choosing a decoder: decoders.md
      - The command line: command-line.md
      - Public names: api.md
      - API reference: reference.md
      - Performance: performance.md
      - Limits: limits.md
  - How it works:
      - The cascade: cascade.md
      - The paper, reproduced: paper.md
      - Architecture: architecture.md
