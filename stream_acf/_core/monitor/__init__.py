"""The loops of the monitors."""
