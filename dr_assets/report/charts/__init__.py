"""One module of charts per asset group, shared by the Dagster UI and the report."""
