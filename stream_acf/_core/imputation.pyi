# Only compiled modules use this one: see imputation.pxd.
