"""The compiled half of a Correlogram: picks its store, and reads a snapshot from it."""

cimport cython

from stream_acf._core.acf.cumulative_store cimport CumulativeStore
from stream_acf._core.acf.intake cimport Intake
from stream_acf._core.acf.snapshot_base cimport Estimate
from stream_acf._core.acf.store cimport WORTH_RELEASING, Store
from stream_acf._core.acf.weights cimport weights_for
from stream_acf._core.acf.window_store cimport WindowStore
from stream_acf._core.dispatch cimport TABLE_ROWS
from stream_acf._core.impute.stores cimport new_store

cdef extern from "Python.h":
    ctypedef struct RawType "PyTypeObject":
        object tp_new(RawType *, object, void *)
    ctypedef struct MethodDescriptor "PyMethodDescrObject":
        void *d_method
    object PyDescr_NewMethod(RawType *, void *)


def adopt_methods(type cls not None, *names):
    """Make compiled methods that a class inherits its own.

    CPython calls one directly only on an instance of exactly the class that it belongs to.
    """
    for name in names:
        method = getattr(cls, name)
        if type(method) is not type(list.append) or not issubclass(cls, method.__objclass__):
            raise TypeError(f"{name} is not a compiled method of {cls.__name__}")
        setattr(cls, name, PyDescr_NewMethod(<RawType *>cls, (<MethodDescriptor *>method).d_method))


@cython.no_gc
cdef class Accumulator(Intake):
    cdef type result_type
    cdef bint pairwise
    cdef readonly Py_ssize_t nlags
    cdef readonly str missing

    def __init__(self, Py_ssize_t nlags, window_size, half_life, str missing not None,
                 type result_type not None):
        if nlags < 1 or not issubclass(result_type, Estimate):
            raise ValueError("expected at least one lag, and a kind of Estimate")
        self.configure(window_size, half_life)
        self.nlags, self.missing, self.result_type = nlags, missing, result_type
        self.pairwise = missing in ("pairwise", "impute")
        self.drop, self.refuse = missing == "drop", missing == "raise"
        self.store = self.new_store()

    @classmethod
    def __class_getitem__(cls, result_type):
        """For type checkers, an accumulator is generic in what `get` returns."""
        return cls

    cdef Store new_store(self):
        return new_store(weights_for(self.nlags, self.half_life), self.window_size, self.missing == "impute")

    def _emptied(self):
        twin = Accumulator.__new__(type(self))
        Accumulator.__init__(twin, self.nlags, self.window_size, self.half_life, self.missing, self.result_type)
        return twin

    def get(self):
        """Return the present results. They are consistent even while another thread updates.

        Returns
        -------
        Snapshot
            Of the samples in view, the latest included. Later updates do not change it.
        """
        self.enter(False)
        cdef Estimate result
        try:
            result = (<RawType *>self.result_type).tp_new(<RawType *>self.result_type, (), NULL)
            result.prepare(self.nlags)
            result._half_life = self.half_life
            result.load(self.store, self.pairwise)
        finally:
            self.release()
        return result

    def __sizeof__(self):
        """Count the samples and the sums, which Python's allocator does not see."""
        cdef Py_ssize_t values = 0
        if self.store is not None:
            values = TABLE_ROWS * self.store.weights.width if self.store.table != NULL else 0
            if self.window_size is None:
                values += self.store.limit - (<CumulativeStore>self.store).head
            else:
                values += (<WindowStore>self.store).allocated
        return object.__sizeof__(self) + values * sizeof(double)

    def _shed(self):
        """Free the sums of a window so small that summing it again takes microseconds."""
        if self.window_size is not None and self.window_size * self.nlags < WORTH_RELEASING:
            self.enter(False)
            (<WindowStore>self.store).shed()
            self.release()
