"""From bytes to a grid of cells: containers, encodings, separators and the header."""
