"""Tables of the demand group."""
