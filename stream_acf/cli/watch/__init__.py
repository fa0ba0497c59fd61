"""``stream-acf watch``: the results of a live source, as they change.

`command` makes a `plan` of the flags, to which `resume` adds those of a checkpoint, and runs the
`loop`. That feeds the `sensors`, whose `events` go out as lines or into the `live` view.
"""
