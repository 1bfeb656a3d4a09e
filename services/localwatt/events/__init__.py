"""The messages, defined once."""
