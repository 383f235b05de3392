# Read by a plain `dagster dev` in this folder. `dr ui` uses the project's own .dagster/ instead.
telemetry:
  enabled: false
concurrency:
  runs:
    max_concurrent_runs: 2
