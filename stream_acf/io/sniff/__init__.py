"""Guesses about what a table does not declare, each made from a sample of its first rows.

- Whether it is a table at all: `foreign`.
- Its shape: `header`, `wrapping`.
- The roles of its columns: `names`, `times`, `keys`, `columns`.
- How its numbers are written: `decimals`.
- How its times are spaced: `spacing`.
"""
