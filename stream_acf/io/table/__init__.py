"""From the cells of a table to each sensor's readings.

`whole` reads a finished file, and `live` reads text as it is written. Both `settle` a `layout` with
its `roles`, parse `rows` (`non_data` drops comments and totals; `timeline` gives the times), and
split those among the `sensors`. The columns of a format that describes itself come from `opening`,
and take the same way through `typed` and `typed_cells`.
"""
