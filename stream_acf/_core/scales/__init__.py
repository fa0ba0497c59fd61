"""Lag sums of block means at every power of two: the multiple-tau correlator."""
