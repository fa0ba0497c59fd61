"""The matplotlib drawing that `plot` and the command line share. Private."""
