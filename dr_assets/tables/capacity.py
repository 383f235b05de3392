"""Tables of the capacity group."""
