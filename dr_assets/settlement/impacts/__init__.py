"""Ex post load impacts: what each event, and the season's average event, did hour by hour."""
