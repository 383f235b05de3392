"""A simulated utility. `frames` gives it as DataFrames, and `dr demo` writes it as files."""

from dr_assets.demo.inputs import frames

__all__ = ["frames"]
