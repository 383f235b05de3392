"""Tables of the aggregator group."""
