"""What one cell says: numbers, dates, times and the clock that they are on."""
