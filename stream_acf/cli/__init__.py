"""The ``stream-acf`` command. Private: not a supported API.

`app` is the entry point, and `report` and `watch` are its subcommands. They share `options`
(flags), `estimator` (--method), and four kinds of output: `messages` (stderr), `render` (terminal),
`records` (--json) and `pictures` (--plot).
"""
