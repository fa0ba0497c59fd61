"""Where input comes from.

`whole_file` gives `report` the bytes of a file. `followed_file` (with `rotation`), `pipe` and
`mqtt` are the live sources of `watch`; the first two build on `text_source`.

To add a live source, subclass `live.LiveSource` in a file here, and give it a row in `kinds.KINDS`.
"""
