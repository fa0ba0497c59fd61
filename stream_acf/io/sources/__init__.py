"""The live sources of a watch: files and pipes (`text`, with `rotation`), and brokers (`mqtt`).

To add one, subclass `live.LiveSource` in a file here, and give it a row in `live.KINDS`.
"""
