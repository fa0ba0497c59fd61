"""The loops of several channels."""
