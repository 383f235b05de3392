"""One module per section of dr.toml."""
