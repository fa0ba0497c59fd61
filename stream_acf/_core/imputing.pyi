# Only compiled modules use this one: see imputing.pxd.
