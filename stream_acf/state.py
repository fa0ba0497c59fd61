"""The error that stored state raises when it cannot be opened."""

__all__ = ["StateError"]


class StateError(ValueError):
    """Stored bytes are truncated, altered, of another kind or from a newer release."""
