name: spatialeig
channels: [conda-forge]
dependencies:
  - python>=3.11
  - anywidget
  - geopandas
  - ipykernel
  - ipywidgets
  - jupyterlab
  - matplotlib-base
  - numpy
  - pandas
  - patsy
  - pyarrow
  - scipy
  - shapely
  - statsmodels
  - threadpoolctl
  - traitlets
  - voila
  - xarray
  - pip
  - pip:
      - -e .
