"""The ``stream-acf`` command. Private: not a supported API.

`app` is the entry point, and `report` and `watch` are its subcommands. They share `options`
(flags) and `messages` (stderr and --json). The library does their work.
"""
