"""The simulated utility."""
