"""The kernel variant in use, and the memory that it works on."""

from cpython.exc cimport PyErr_CheckSignals
from libc.stdlib cimport free, malloc

simd = sacf_variant(0)


def variants():
    """Name the variants that this CPU runs, fastest first."""
    names = []
    while sacf_variant(len(names)) != NULL:
        names.append(sacf_variant(len(names)).name.decode())
    return tuple(names)


def active():
    """Name the variant in use."""
    return simd.name.decode()


def use(name):
    """Switch the whole process to another variant."""
    global simd
    if name not in variants():
        raise ValueError(f"this CPU runs the kernels {variants()}, not {name!r}")
    simd = sacf_variant(variants().index(name))


cdef double *allocate(Py_ssize_t count) except NULL nogil:
    """Uninitialised doubles that start on a cache line. Free them with `release`."""
    cdef char *raw = <char *>malloc(count * sizeof(double) + 64)
    if raw == NULL:
        with gil:
            raise MemoryError(f"no memory for {count} more values")
    cdef char *aligned = raw + 64 - (<size_t>raw & 63)
    (<char **>aligned)[-1] = raw
    return <double *>aligned


cdef void release(double *memory) noexcept nogil:
    if memory != NULL:
        free((<char **>memory)[-1])


cdef int check_interrupt() except -1 nogil:
    """Let Ctrl-C end a long loop."""
    with gil:
        return PyErr_CheckSignals()
