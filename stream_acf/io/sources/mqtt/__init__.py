"""MQTT topics as a live source.

`subscription` is the source. It takes messages from a `broker` at an `address`, which `network`
reads and `pacing` measures; `payload` reads one message into `records` (JSON by way of `senml` or
`documents`), and `topics` makes each sensor's readings of them.
"""
