"""Recursions and filters of AR and ARMA models."""
