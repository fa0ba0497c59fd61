"""Guesses about what a table does not declare, each made from a sample of its first rows.

- Its shape: `separators`, `header`, `settings`, `wrapping`.
- The roles of its columns: `names`, `times`, `keys`, `stacks`, `columns`.
- How its cells are written: `decimals`.
- How its times are spaced: `spacing`, `steps`, `weekdays`.

`stream_acf.io.table.layout` puts all but the last group together.
"""
