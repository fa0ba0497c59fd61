"""Collects readings into numbered slots, and releases the slots in order once they are closed."""

cimport numpy as cnp
from libc.math cimport NAN, isnan
from libc.stdlib cimport free, realloc
from libc.string cimport memmove

import numpy as np

cnp.import_array()

DUPLICATES = ("mean", "first", "last")
FILLS = (None, "hold", "linear")

cdef enum:
    MEAN, FIRST, LAST

cdef enum:
    NO_FILL, HOLD, LINEAR

cdef enum:
    FEW_CELLS = 16


cdef Slot *insert(SlotList *cells, Py_ssize_t index) except NULL:
    """Make room for one cell at `index`."""
    cdef Slot *grown
    if cells.size == cells.capacity:
        grown = <Slot *>realloc(cells.items, (2 * cells.size + 2) * sizeof(Slot))
        if grown == NULL:
            raise MemoryError("no memory for the slots of a time grid")
        cells.items, cells.capacity = grown, 2 * cells.size + 2
    if index < cells.size:
        memmove(cells.items + index + 1, cells.items + index, (cells.size - index) * sizeof(Slot))
    cells.size += 1
    return cells.items + index


cdef class Slots:
    def __cinit__(self, int64_t lateness, duplicates, fill, int64_t max_fill, *options):
        self.lateness, self.max_fill = lateness, max_fill
        self.duplicates, self.fill = DUPLICATES.index(duplicates), FILLS.index(fill)
        self.last_value = NAN

    def __dealloc__(self):
        free(self.open.items)
        free(self.ready.items)

    cdef int begin(self, int64_t slot) except -1:
        self.started = True
        self.first = self.newest = self.released = self.taken = slot
        self.closed = slot - self.lateness
        return 0

    cdef int place(self, int64_t slot, double value) except -1:
        """Put a reading into a slot that is not closed."""
        if slot < self.first:  # Nothing has been released yet, so the grid can start earlier.
            self.first = self.released = self.taken = slot
        if slot > self.newest:
            self.newest = slot
            self.close(slot - self.lateness, False)
        if isnan(value):
            self.invalid += 1
            return 0
        cdef Py_ssize_t index = self.open.size
        while index > self.oldest and self.open.items[index - 1].slot > slot:
            index -= 1
        if index == self.oldest or self.open.items[index - 1].slot < slot:
            insert(&self.open, index)[0] = Slot(slot, value, 1)
            self.used += 1
            return 0
        cdef Slot *cell = self.open.items + index - 1
        cell.count += 1
        self.duplicate += 1
        if self.duplicates == MEAN:
            cell.value += (value - cell.value) / cell.count
        elif self.duplicates == LAST:
            cell.value = value
        return 0

    cdef int close(self, int64_t stop, bint final) except -1:
        """Close the slots before `stop`. Unless `final`, hold back gaps that may yet be filled."""
        self.closed = max(self.closed, stop)
        while self.oldest < self.open.size and self.open.items[self.oldest].slot < stop:
            self.release(self.open.items[self.oldest])
            self.oldest += 1
        if 2 * self.oldest >= self.open.size > 0:
            self.open.size -= self.oldest
            if self.open.size:
                memmove(self.open.items, self.open.items + self.oldest, self.open.size * sizeof(Slot))
            self.oldest = 0
        if stop > self.released and (final or not self.fillable(stop)):
            self.gaps += stop - self.released
            self.released, self.last_value = stop, NAN
        return 0

    cdef bint fillable(self, int64_t stop) noexcept:
        return self.fill != NO_FILL and not isnan(self.last_value) and stop - self.released <= self.max_fill

    cdef int release(self, Slot cell) except -1:
        cdef int64_t i, run = cell.slot - self.released
        cdef double rise = cell.value - self.last_value if self.fill == LINEAR else 0
        if self.fillable(cell.slot):
            for i in range(run):
                insert(&self.ready, self.ready.size)[0] = Slot(
                    self.released + i, self.last_value + rise * (i + 1) / (run + 1), 0
                )
        insert(&self.ready, self.ready.size)[0] = cell
        self.gaps += run
        self.released, self.last_value = cell.slot + 1, cell.value
        return 0

    cdef void forget_ready(self) noexcept:
        """Empty `ready`, and give its memory back unless that is little."""
        self.ready.size = 0
        if self.ready.capacity > FEW_CELLS:
            free(self.ready.items)
            self.ready = SlotList(NULL, 0, 0)

    def take(self):
        """Return the slots released since the last call: their number, and the positions and
        values of those that are not gaps."""
        cdef cnp.npy_intp i, n = self.ready.size
        cdef cnp.ndarray positions = cnp.PyArray_SimpleNew(1, &n, cnp.NPY_INT64)
        cdef cnp.ndarray values = cnp.PyArray_SimpleNew(1, &n, cnp.NPY_DOUBLE)
        for i in range(n):
            (<int64_t *>cnp.PyArray_DATA(positions))[i] = self.ready.items[i].slot - self.taken
            (<double *>cnp.PyArray_DATA(values))[i] = self.ready.items[i].value
        self.forget_ready()
        size, self.taken = self.released - self.taken, self.released
        return size, positions, values

    def counts(self):
        return self.used, self.duplicate, self.late, self.invalid, self.gaps

    def export(self):
        cells = [self.open.items[i] for i in range(self.oldest, self.open.size)]
        return {
            "started": self.started,
            "first": self.first,
            "released": self.released,
            "closed": self.closed,
            "newest": self.newest,
            "last_value": self.last_value,
            "counts": list(self.counts()),
            "open_slots": np.array([cell["slot"] for cell in cells], dtype=np.int64),
            "open_values": np.array([cell["value"] for cell in cells], dtype=float),
            "open_counts": np.array([cell["count"] for cell in cells], dtype=np.int64),
        }

    def restore(self, dict state):
        first, released, closed, newest = (state[name] for name in ("first", "released", "closed", "newest"))
        slots = np.asarray(state["open_slots"], dtype=np.int64).tolist()
        if not (-FARTHEST < first <= released <= newest + 1 < FARTHEST and -FARTHEST < closed <= newest + 1
                and (released <= closed or released == first)
                and all(a < b for a, b in zip([released - 1, *slots], [*slots, newest + 1]))):
            raise ValueError("its slots are out of order")
        if min(state["counts"]) < 0 or (state["open_counts"] < 1).any():
            raise ValueError("its counts are impossible")
        self.started, self.first, self.closed, self.newest = state["started"], first, closed, newest
        self.released = self.taken = released
        self.last_value = state["last_value"]
        self.used, self.duplicate, self.late, self.invalid, self.gaps = state["counts"]
        for slot, value, count in zip(slots, state["open_values"], state["open_counts"], strict=True):
            insert(&self.open, self.open.size)[0] = Slot(slot, value, count)
