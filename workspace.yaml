load_from:
  - python_module: dr_assets.definitions
