site_name: nclearn
site_description: Learning with nonconvex penalties
site_dir: build/site
use_directory_urls: false # so that the site can be read from the disk
strict: true
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false # the reader's own, so that no page loads anything from elsewhere
  features: [navigation.sections, navigation.footer, content.code.copy]

nav:
  - Start:
      - Overview: index.md
      - tutorial.md
      - gallery.md
  - Sparse models:
      - linear-models.md
      - evidence.md
      - survival.md
      - coding.md
  - Pictures:
      - denoising.md
      - deblurring.md
  - Ratings and holes:
      - completion.md
      - tables.md
  - Methods:
      - penalties-and-solvers.md
      - building-blocks.md
      - plugins.md
      - papers.md
  - Running it:
      - files.md
      - running.md
      - dask.md
      - upgrading.md
  - Reference:
      - reference/jobs.md
      - reference/methods.md
      - reference/files.md
      - reference/commands.md
  - The project:
      - benchmarks.md
      - benchmark-data.md
      - architecture.md

markdown_extensions:
  - admonition
  - attr_list
  - mkdocs-click
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., plugins]
          options:
            docstring_style: numpy
            docstring_section_style: list
            # The jobs' names are defined in these packages, and `nclearn` only imports them.
            preload_modules:
              - nclearn_coding
              - nclearn_completion
              - nclearn_files
              - nclearn_imaging
              - nclearn_linear
              - nclearn_parts
              - nclearn_tables
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            separate_signature: true
            merge_init_into_class: true
            inherited_members: true
            filters: ["!^_"]
