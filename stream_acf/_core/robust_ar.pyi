# Only compiled modules use this one: see robust_ar.pxd.
