"""The numerical methods that `theory`, snapshots and `modelling` share. Private."""
