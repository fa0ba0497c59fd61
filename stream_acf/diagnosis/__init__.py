"""The verdict on one sensor, as typed fields, and its wording."""
