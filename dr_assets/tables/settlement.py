"""Tables of the settlement group."""
