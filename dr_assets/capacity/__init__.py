"""Household capacity: sample pool, sequence models and calibrated intervals."""
