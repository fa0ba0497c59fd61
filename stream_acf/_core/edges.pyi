# Only compiled modules use this one: see edges.pxd.
