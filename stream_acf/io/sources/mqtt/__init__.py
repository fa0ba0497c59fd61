"""MQTT topics as a live source.

`subscription` is the source. It takes messages from a `broker` at an `address`; `payload` reads
one message, and `topics` makes each sensor's readings of them.
"""
