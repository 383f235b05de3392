"""What each column of a table of readings is."""
