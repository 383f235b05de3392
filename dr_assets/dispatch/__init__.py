"""Whom to call, and whom to hold out, for all the coming commitments at once."""
