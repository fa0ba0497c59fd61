"""Delimited text to numbers and times."""
