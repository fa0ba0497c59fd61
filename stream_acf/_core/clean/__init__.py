"""The loop of the cleaner."""
