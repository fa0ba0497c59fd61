"""``stream-acf watch``: `command` has the flags, and shows the events as `lines` or `live`."""
