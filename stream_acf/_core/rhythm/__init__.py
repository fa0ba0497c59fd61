"""The loops of a sensor's rhythm: its past, its profile, and the test for a cycle."""
