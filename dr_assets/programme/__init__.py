"""A programme's data, who was asked to do what, and what was known at each deadline."""
