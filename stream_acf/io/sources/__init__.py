"""Where input comes from.

`whole_file` gives `report` the bytes of a file. `follow` (with `rotation`) and `mqtt` are the live
sources of `watch`.
"""
