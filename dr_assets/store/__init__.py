"""Parquet files, the DuckDB catalogue and MLflow runs."""
