"""A module for each shape of export, from its rows to readings."""
