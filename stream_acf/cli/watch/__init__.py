"""``stream-acf watch``: the results of a live source, as they change.

`command` makes a `plan` of the flags and the checkpoint, and runs the `loop`. That feeds the
`sensors`, whose `events` go out as lines or into the `live` view.
"""
