"""Tables of the profiles group."""
