"""One small reader for each format that is not delimited text.

`json_lines` and `parquet` both hand their records on as delimited text.
"""
