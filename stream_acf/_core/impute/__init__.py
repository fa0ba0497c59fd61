"""The completed series of missing="impute"."""
