"""The Dagster layer: assets, partitions, resources and automation over the steps."""
