site_name: jaxtags
site_description: Evolutionary games on lattices and networks, in JAX
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  variant: classic
  font: false  # so that nothing is fetched
  features: [navigation.sections, navigation.footer, content.code.copy]
extra:
  generator: false
  polyfills: [assets/search-iframe-worker.js]

plugins:
  - search
  - offline
  - mkdocstrings:
      handlers:
        python:
          options:
            extensions: [scripts/reference.py:RuntimeDocstrings]
            docstring_style: google
            docstring_options: {warn_missing_types: false, warn_unknown_params: false}
            docstring_section_style: list
            heading_level: 3
            show_root_heading: true
            show_source: false
            show_bases: false
            separate_signature: true
            members_order: source
            filters: ["!^_", "!^(arrays|of|graph)$"]

markdown_extensions:
  - attr_list
  - tables
  - toc: {permalink: true}
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.snippets: {check_paths: true}

nav:
  - Home: index.md
  - Tutorial:
      - tutorial/first-study.md
      - tutorial/own-model.md
      - tutorial/phase-diagram.md
  - How to:
      - how-to/sweeps.md
      - how-to/recipes.md
      - how-to/settled.md
      - how-to/answers.md
      - how-to/figures.md
      - how-to/tables.md
      - how-to/watch.md
      - how-to/inputs.md
      - how-to/weights.md
      - how-to/python.md
      - how-to/clusters.md
      - how-to/fixation.md
      - how-to/inference.md
      - how-to/own-step.md
  - Gallery:
      - gallery/index.md
      - gallery/tags.md
      - gallery/public_goods.md
      - gallery/punishment.md
      - gallery/loners.md
      - gallery/riolo.md
      - gallery/cyclic.md
      - gallery/feedback.md
      - gallery/two_species.md
  - Reference:
      - reference/settings.md
      - reference/commands.md
      - reference/models.md
      - reference/api.md
      - reference/files.md
      - reference/performance.md
      - reference/gpu.md
      - reference/glossary.md
  - The science:
      - science/model.md
      - science/papers.md
      - science/paper.md
      - science/ethnocentrism.md
      - science/other-rules.md
      - science/triangles.md
      - science/invasion.md
  - For contributors:
      - development.md
      - engine.md
