"""Readings from files, pipes and brokers. Only `read`, `Table` and `InputError` are public.

- `reading`: `read` and its `Table`.
- `base`: what every reader takes (`ReadOptions`) and gives (`Readings`), and its errors.
- `text`: bytes to cells.
- `formats`: a reader for each format that is not a plain table.
- `sniff`: guesses about what a table does not declare.
- `table`: cells to readings.
- `sources`: the live sources of a watch.
- `timestamps`: the cells of a time, in any unit, as seconds since 1970.
- `meanings`, `steps`: what each column is, and how often it has a reading.
- `state`, `spool`: what a checkpoint keeps of a reader, and what waits for a second pass.
- `notes`: what a reader tells its user.
"""
