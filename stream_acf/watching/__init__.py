"""Following a live source.

`loop` reads it as the `options` say, feeds the `sensors`, and yields their `events`. Between
updates it writes the `checkpoint`, and renews the metrics of `prometheus` and the live `page`.
"""
