"""Readers, the calendar and cleaning."""
