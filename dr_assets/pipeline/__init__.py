"""What a step is, what it may do, and when it is stale."""
