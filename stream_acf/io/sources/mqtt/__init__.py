"""MQTT topics as a live source.

`subscription` is the source. It takes messages from a `broker` at an `address`, and `pacing` infers
what is still waiting there, and what it has dropped. `payload` reads one message into `records`,
with `senml`, `home_assistant`, `documents` and `stamps` for JSON. `topics` makes each sensor's
readings of them, and `senders` keeps apart those that share a name.
"""
