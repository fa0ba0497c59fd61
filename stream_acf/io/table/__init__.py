"""From the cells of a table to each sensor's readings.

`reader` drives the others, for a finished file and for live text alike. From one of the `samples`,
`layout` finds the role of each column. `rows` then parses the whole input, and `sensors` splits the
rows by key and column.
"""
