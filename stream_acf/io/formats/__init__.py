"""A reader for each format that is not a plain table.

`kinds` is the table of those that describe themselves. They hand over typed columns (`block`):
`parquet`, `workbook` and `json_document` from whole input, and `influx_csv`, `line_protocol`,
`labview` and `labelled` line by line (`stream`). `frame` does so for data in memory. `json_lines`
hands its records on as delimited text.
"""
