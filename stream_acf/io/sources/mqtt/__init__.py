"""MQTT topics as a live source.

`subscription` is the source. It takes messages from a `broker` at an `address`, and `pacing` infers
what is still waiting there. `payload` reads one message into `records`, with `senml`, `documents`
and `stamps` for JSON. `topics` makes each sensor's readings of them.
"""
