"""Delimited text to arrays of cells.

`tokenizer` splits the lines; `numerals` and `dates` read a cell. `numerals.pxd` defines `CellKind`.
`outlines` takes the values out of lines that a program wrote. `sentinels` and `course` show what
a column's numbers are.
"""
