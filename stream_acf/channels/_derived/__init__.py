"""What a `CrossSnapshot` derives from the moments: models, bands, tests and leads."""
