"""Tables of the industrial group."""
