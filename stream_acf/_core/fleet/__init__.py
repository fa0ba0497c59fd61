"""Many series side by side, in tiles of eight."""
