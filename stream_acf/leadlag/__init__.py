"""--cross: lining sensors up on one time grid, and saying who leads whom.

`series` puts one sensor on the grid, `tier` gathers the rows of the sensors that share a step,
`timing` keeps the moments of the readings from feigning a lead, and `comparison` runs them all.
`Comparison.findings` gives the leads now, as `findings.LeadLag`.
"""
