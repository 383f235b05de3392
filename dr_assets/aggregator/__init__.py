"""Aggregator cold start: simulated home energy management, and transfer from a few events."""
