"""What counts as a sample, a gap or bad input. Every entry point of the library asks here."""

cimport numpy as cnp
from cpython.long cimport PyLong_Check
from libc.math cimport fabs

import reprlib
import sys
from collections.abc import Mapping, Set
from itertools import islice
from numbers import Complex, Number, Real

import numpy as np

cnp.import_array()


cdef bint is_masked(object x):
    # NumPy loads its masked arrays on first use, and until then there can be none.
    return isinstance(x, getattr(sys.modules.get("numpy.ma"), "MaskedArray", ()))


cdef bint is_real(object x):
    if isinstance(x, np.generic):
        return x.dtype.kind in "fiub"
    # Decimal is a Number that is neither Real nor Complex.
    return isinstance(x, Real) or isinstance(x, Number) and not isinstance(x, Complex)


cdef double convert(object x) except? -1:
    if x is None:
        return NAN
    if PyLong_Check(x) or is_real(x):
        try:
            return float(x)
        except OverflowError:
            return NAN
    if cnp.PyArray_Check(x) and x.ndim == 0:
        if is_masked(x) and x.mask:
            return NAN
        if x.dtype.kind != "O":
            return convert(x[()])
    if x is getattr(sys.modules.get("pandas"), "NA", None):
        return NAN
    if isinstance(x, getattr(sys.modules.get("pyarrow"), "Scalar", ())):
        return convert(x.as_py())
    raise TypeError(
        f"expected a real number or a gap (None, NaN), got {type(x).__name__} {reprlib.repr(x)}"
    )


cdef cnp.ndarray convert_each(items, Py_ssize_t start):
    cdef list values = list(items)
    cdef cnp.ndarray out = np.empty(len(values))
    cdef double *data = <double *>cnp.PyArray_DATA(out)
    cdef Py_ssize_t i = 0
    try:
        for i in range(len(values)):
            data[i] = sample(values[i])
    except TypeError as error:
        raise TypeError(f"at position {start + i}: {error}") from None
    return out


cdef cnp.ndarray convert_slice(part, Py_ssize_t start):
    if part.dtype.kind == "O":
        return convert_each(part, start)
    if is_masked(part):
        return np.where(part.mask, NAN, convert_slice(part.data, start))
    if part.dtype.itemsize > 8:  # A long double beyond the range of a double is a gap anyway.
        part = np.clip(part, -2 * LARGEST, 2 * LARGEST)
    return cnp.PyArray_FROM_OTF(part, cnp.NPY_DOUBLE, cnp.NPY_ARRAY_CARRAY_RO
                                | cnp.NPY_ARRAY_FORCECAST | cnp.NPY_ARRAY_ENSUREARRAY)


cdef object as_array(xs):
    if cnp.PyArray_Check(xs):
        return xs
    if isinstance(xs, getattr(sys.modules.get("polars"), "Series", ())):
        if xs.dtype.is_numeric():  # NumPy has no decimals and no 128-bit integers.
            xs = xs.cast(float)
    elif isinstance(xs, getattr(sys.modules.get("pyarrow"), "ChunkedArray", ())):
        if hasattr(xs.type, "index_type"):  # A dictionary's nulls would become values.
            xs = xs.cast(xs.type.value_type)
    return np.asanyarray(xs)


def chunks(xs, Py_ssize_t size):
    """Yield the samples as contiguous float64 arrays of at most `size`, without copying if possible.

    Only the last one is shorter than `size`. Infinite and huge values are left as they are.
    """
    cdef Py_ssize_t start = 0
    if hasattr(xs, "__array__"):
        array = as_array(xs)
        if array.ndim != 1:
            raise ValueError(f"expected a 1-D series of samples, got shape {array.shape}")
        if array.dtype.kind not in "fiubO":
            raise TypeError(
                f"expected real numbers, got dtype {array.dtype}: {reprlib.repr(array[:3].tolist())}"
            )
        for start in range(0, len(array), size):
            yield convert_slice(array[start : start + size], start)
        return
    try:
        if isinstance(xs, (str, bytes, bytearray, Mapping, Set)):
            raise TypeError
        items = iter(xs)
    except TypeError:
        raise TypeError(
            f"expected a series of samples in time order, got {type(xs).__name__} {reprlib.repr(xs)}"
        ) from None
    while len(chunk := convert_each(islice(items, size), start)):
        yield chunk
        start += len(chunk)


def refusing_gaps(parts, where):
    """Yield arrays of slots or rows, but raise at the first gap. `where(slot, column, value)` names it."""
    start = 0
    for part in parts:
        present = np.abs(part) <= LARGEST
        if not present.all():
            slot, column = divmod(present.argmin(), part.size // len(part))
            raise ValueError(f"{where(start + slot, column, part[slot])} a gap, and missing='raise'")
        yield part
        start += len(part)


def reverse(double[::1] values not None):
    """Reverse an array in place. NumPy would make a copy."""
    cdef Py_ssize_t i, n = values.shape[0]
    cdef double *x = &values[0] if n else NULL
    for i in range(n // 2):
        x[i], x[n - 1 - i] = x[n - 1 - i], x[i]


def as_sample(x):
    """Return one sample as a float, NaN for every kind of gap."""
    return sample(x)


def as_samples(xs):
    """Return a series as a new float64 array, NaN for every kind of gap. See `chunks`."""
    cdef cnp.ndarray values
    if (cnp.PyArray_CheckExact(xs) and cnp.PyArray_NDIM(xs) == 1 and cnp.PyArray_TYPE(xs) == cnp.NPY_DOUBLE
            and cnp.PyArray_ISNOTSWAPPED(xs)):
        values = cnp.PyArray_NewCopy(xs, cnp.NPY_CORDER)
    else:
        values = np.concatenate([np.empty(0), *chunks(xs, 1 << 20)])
    cdef double *data = <double *>cnp.PyArray_DATA(values)
    cdef Py_ssize_t i
    for i in range(len(values)):
        if fabs(data[i]) > LARGEST:
            data[i] = NAN
    return values
