"""``stream-acf report``: the results of whole files.

`command` has `sensors` run each file through its feeds, under a `progress` bar, and prints `pages`.
"""
