# For running Dagster by hand, with this folder as DAGSTER_HOME. `dr ui` uses the project's own .dagster/.
telemetry:
  enabled: false
concurrency:
  runs:
    max_concurrent_runs: 2
