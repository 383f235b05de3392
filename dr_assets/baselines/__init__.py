"""Customer baselines, settlement and measured price effects."""
