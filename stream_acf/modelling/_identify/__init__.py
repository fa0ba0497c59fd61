"""The steps of `identify`, a module for each question that it answers."""
