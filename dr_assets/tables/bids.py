"""Tables of the bids group."""
