"""Files, brokers and metrics for the command line. Private: not a supported API.

- `base`: what every reader takes (`ReadOptions`) and gives (`Readings`), and its errors.
- `sources`: where input comes from: a whole file, a followed file, a pipe, MQTT.
- `formats`: one small reader for each format that is not a plain table.
- `text`: bytes to cells.
- `sniff`: guesses about what a table does not declare.
- `table`: cells to readings.
- `timestamps`: the cells of a time, in any unit, as seconds since 1970.
- `notes`, `sentinels`: what a reader tells its user, and numbers that may stand for no reading.
- `checkpoint`, `prometheus`: a watch's saved state, and its metrics.
"""
