"""Timestamps, durations, and the slots that they fall in. Private, like `_util`."""
