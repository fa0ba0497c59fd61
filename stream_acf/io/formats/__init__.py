"""One small reader for each format that is not a plain table.

`kinds` is the table of those that describe themselves. They hand over typed columns (`block`):
`parquet`, `workbook` and `json_document` from whole input, and `influx_csv`, `line_protocol`,
`labview` and `labelled` line by line (`stream`). Those that name each reading's series share
`series`. `json_lines` and `wrapped` hand their records on as delimited text.
"""
