"""Helpers that several packages share. Private: nothing here is part of the supported API."""
