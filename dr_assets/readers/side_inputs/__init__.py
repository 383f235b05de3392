"""The inputs beside the readings: customers, weather, prices, events and replies."""
