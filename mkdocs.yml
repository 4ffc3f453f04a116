site_name: napari-restore
theme: readthedocs
validation:
  omitted_files: warn
  anchors: warn
hooks: [docs/citations.py]
exclude_docs: |
  citations.py
  __pycache__/
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            # Fields are declared by `setting` and inherited, so no signature lists them all.
            docstring_options: {warn_unknown_params: false, warn_missing_types: false}
            heading_level: 3
            members: false
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
nav:
  - index.md
  - install.md
  - Guides:
      - guides/stack.md
      - guides/movie.md
      - guides/timelapse.md
      - guides/deconvolution.md
      - guides/folder.md
      - guides/reporting.md
      - guides/papers.md
  - Methods:
      - methods/auto.md
      - methods/stack.md
      - methods/nonlocal.md
      - methods/framelet.md
      - methods/rof.md
      - methods/mixed.md
      - methods/speckle.md
      - methods/destripe.md
      - methods/tvl1.md
      - methods/deconvolve.md
      - methods/deblur.md
      - methods/inpaint.md
      - methods/wavelet_inpaint.md
  - Corrections:
      - methods/stabilize.md
      - methods/align_channels.md
      - methods/align_lines.md
      - methods/flat_field.md
      - methods/unbleach.md
      - methods/subtract_background.md
  - Reference:
      - docks.md
      - history.md
      - optics.md
      - checking.md
      - comparing.md
      - files.md
      - batches.md
      - recipes.md
  - Measurements:
      - measurements.md
      - measurements/papers.md
      - measurements/quality.md
      - measurements/trials.md
      - measurements/speed.md
  - Programming:
      - python.md
      - reference.md
      - architecture.md
      - estimators.md
