"""`diagnose`: a whole input through its feeds to a `Report`, and the report as text and pages."""
