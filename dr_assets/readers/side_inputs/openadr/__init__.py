"""OpenADR 3.0 and 3.1 events. docs/openadr.md says how they are read."""
