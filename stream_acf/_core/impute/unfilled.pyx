"""A view with gaps, as a snapshot holds it until a result needs them filled.

The view is a core, whose ends lie on round slot numbers, and the few slots before and after it.
Successive snapshots share a core, which is completed at most once. The gaps outside it, and in a
margin just inside, are drawn for each snapshot from the model at that end of the core. The core of a
long window shares its middle, the body, with the cores before and after it in the same way.

    | head | margin | ... | body | ... | margin | tail |
           |<-------------- core -------------->|

The result depends on the slots in view and their numbers alone. So nothing that has left a window
has any effect, and neither has the time of a read. Nothing here changes once another thread can see
it: threads that race to complete a part compute the same.
"""

cimport cython
cimport numpy as cnp
from libc.math cimport isnan
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy

from stream_acf._core.acf.cumulative_store cimport CumulativeStore
from stream_acf._core.acf.store cimport leading_gaps
from stream_acf._core.dispatch cimport allocate, check_interrupt, release
from stream_acf._core.impute.completion cimport LONGEST_RUN, borrow, give_back
from stream_acf._core.impute.draws cimport impute
from stream_acf._core.stored cimport to_array

cnp.import_array()

cdef enum:
    FEWEST_MODELLED = 48  # A model of fewer slots is not kept: the next few would change it.


cdef int take(Completion completion, array, Py_ssize_t start) except -1:
    cdef const double *x = data(array) + start
    cdef Py_ssize_t n = len(array) - start
    with nogil:
        completion.take(x, n)
    return 0


@cython.final
cdef class Body:
    cdef int append_to(self, Completion earlier) except -1:
        cdef Completion completion = None
        cdef Py_ssize_t start, lead = 0
        for chunk in self.chunks if self.completion is None else ():
            start = leading_gaps(data(chunk), len(chunk)) if completion is None else 0
            lead += start
            if completion is None and start < len(chunk):
                completion = Completion(self.weights, self.position + lead)
                completion.sums = CumulativeStore(self.weights)
            if completion is not None:
                take(completion, chunk, start)
                check_interrupt()
        if completion is not None:
            completion.sums.flush()
            self.completion, self.lead = completion, lead
        if self.completion is None:
            earlier.run += lead
            return 0
        earlier.run += self.lead
        return earlier.join(self.completion)


@cython.final
@cython.no_gc
cdef class Core:
    cdef int complete(self) except -1:
        if self.completion is not None:
            return 0
        before, after, first_slots = self.before, self.after, None
        cdef Completion completion = borrow(self.weights)
        if self.begun is None:
            completion.clear(self.position)
        else:
            completion.assign(self.begun)
        cdef KeptModel head_model = None, tail_model = None
        if self.head_margin:
            head_model, before = KeptModel(completion.order), before.copy()
            first_slots = fill_head(before, self.head_margin, completion, head_model)
            completion.position += self.head_margin
        if before is not None:
            take(completion, before, self.head_margin)
        if self.body is not None:
            self.body.append_to(completion)
            take(completion, after, 0)
        completion.judge_waiting()
        cdef Py_ssize_t cut = max(completion.length - self.tail_margin, completion.settled)
        if completion.length >= FEWEST_MODELLED and self.tail_margin:
            tail_model = KeptModel(completion.order)
            with nogil:
                completion.settle(cut, &tail_model.model)
        completion.sums.flush()
        self.head_model, self.tail_model, self.first_slots = head_model, tail_model, first_slots
        # The copy has no spare room, which counts in a fleet.
        self.completion, self.begun, self.before, self.after = completion.copy(), None, None, None
        give_back(completion)
        return 0


cdef object fill_head(x, Py_ssize_t margin, Completion empty, KeptModel model):
    """Fit the head's model, and fill the slots of x just after the margin given those in it.

    Return the margin as it came, followed by the model's filled stretch.
    """
    cdef Py_ssize_t n = max(first_outage(data(x), min(len(x), margin + empty.history)), margin + empty.order)
    filled = to_array(data(x), n)
    cdef double *slots = data(filled)
    cdef Py_ssize_t lead = leading_gaps(slots, n)
    impute(slots + lead, 0, n - lead, empty.order, empty.position + lead, &model.model)
    memcpy(data(x) + margin, slots + margin, empty.order * sizeof(double))
    memcpy(slots, data(x), margin * sizeof(double))
    return filled


cdef Unfilled blank_view(Weights weights, Core core, Py_ssize_t head_count, Py_ssize_t tail_count):
    """A view whose head and tail are still to be written."""
    cdef Unfilled view = Unfilled.__new__(Unfilled)
    view.head = <double *>malloc((head_count + tail_count + 1) * sizeof(double))
    if view.head == NULL:
        raise MemoryError(f"no memory for {head_count + tail_count} slots that wait to be filled")
    view.weights, view.core, view.tail = weights, core, view.head + head_count
    view.head_count, view.tail_count = head_count, tail_count
    return view


@cython.final
@cython.no_gc
cdef class Unfilled:
    def __dealloc__(self):
        free(self.head)

    cdef Completion completed(self):
        """Return the finished completion of the view, which is borrowed."""
        if self.core is not None:
            self.core.complete()
        cdef Completion whole = borrow(self.weights)
        if self.core is None:
            whole.clear(self.position)
        else:
            whole.assign(self.core.completion)
        whole.take(self.tail, self.tail_count)
        whole.run += self.trail
        whole.finish(None if self.core is None else self.core.tail_model)
        if self.head_count:
            self.prepend_head(whole)
        return whole

    cdef int prepend_head(self, Completion whole) except -1:
        cdef Py_ssize_t count = self.head_count, inside = len(self.core.first_slots)
        cdef Py_ssize_t unsummed = count + self.core.head_margin
        cdef KeptModel model = self.core.head_model
        cdef double *x = allocate(count + inside)
        memcpy(x, self.head, count * sizeof(double))
        memcpy(x + count, data(self.core.first_slots), inside * sizeof(double))
        try:
            if not model.fill(x, unsummed + model.model.order, self.position):
                impute(x, 0, count + inside, whole.order, self.position)
            return whole.prepend(x, unsummed)
        finally:
            release(x)


cdef Py_ssize_t first_outage(const double *x, Py_ssize_t n) noexcept nogil:
    """Where the first run of more than LONGEST_RUN gaps starts; n if there is none."""
    cdef Py_ssize_t start, t = LONGEST_RUN
    while t < n:  # Such a run would cover x[t].
        start = t + 1
        while start > t - LONGEST_RUN and isnan(x[start - 1]):
            start -= 1
        if start == t - LONGEST_RUN:
            return start
        t = start + LONGEST_RUN
    return n
