"""Lining sensors up on one time grid, and saying who leads whom.

`series` puts one sensor on the grid, `tier` gathers the rows of the sensors that share a step,
`search` finds the leads in them, and `comparison` runs them all. `Comparison.findings` gives the
leads now, as a `results.LeadLag`.
"""
