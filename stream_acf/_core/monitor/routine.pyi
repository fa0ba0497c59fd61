# Used from Cython alone, through the .pxd file.
