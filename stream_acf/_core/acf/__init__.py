"""Lag sums in the three modes, and the snapshot that reads them."""
