from stream_acf._core.dispatch cimport Moments
from stream_acf._core.acf.weights cimport Weights


cdef struct Block:
    const double *x     # the later members of the pairs: x[0] to x[n - 1]
    Py_ssize_t n
    Py_ssize_t context  # the earlier members start at x[-context] ...
    Py_ssize_t border   # ... and end before x[border]
    const double *upcoming  # what will be read next, to fetch while multiplying; may be NULL
    # Whether a gap is so unlikely that it is quicker not to look for one first. Such a block has no weights,
    # may be twice as long as others, and is left unsummed, with no sample present, unless one pass does it.
    bint seems_whole


cdef enum:
    SMALL_BLOCK = 2560  # Values of work space. They serve 128 slots at 40 lags, as a read leaves them.


cdef struct BlockSums:
    double[<int>SMALL_BLOCK] small  # used in place of `memory` if it is enough
    # Starts as NULL and serves block after block: some allocators, such as glibc's as Dask sets it
    # up, would map fresh pages for each.
    double *memory
    Py_ssize_t capacity
    double *sums        # a table of SUM_ROWS
    Py_ssize_t present  # samples in the block
    double noise        # the energy to which the rounding of every lag is proportional


cdef int sum_block(Weights weights, Block block, const double *table, BlockSums *result) except -1 nogil
