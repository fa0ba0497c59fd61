"""Several channels: their cross-correlations, and who leads whom."""
