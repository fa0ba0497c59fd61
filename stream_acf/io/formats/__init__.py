"""One small reader for each format that is not a plain table.

`json_lines`, `parquet` and `wrapped` all hand their records on as delimited text.
"""
