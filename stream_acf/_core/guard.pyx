"""A lock that costs nothing while no two threads meet.

The GIL protects its fields, so a call that keeps the GIL throughout need only see that `owner` is 0.
Threads that do meet sleep on real locks, and are served in order, so a busy one starves no other.
"""

cimport cython
from cpython.pythread cimport PyThread_get_thread_ident

from _thread import allocate_lock


@cython.no_gc
cdef class Guard:
    cdef int acquire(self) except -1:
        cdef unsigned long thread = PyThread_get_thread_ident()
        if self.owner:
            return wait_for_turn(self, thread)
        self.owner = thread
        return 0

    cdef int release(self) except -1:
        self.owner = 0
        if self.queue:
            self.owner, turn = self.queue.pop(0)
            turn.release()
        return 0


cdef int wait_for_turn(Guard guard, unsigned long thread) except -1:
    turn = allocate_lock()
    turn.acquire()
    place, queue = (thread, turn), []
    if guard.queue is None:
        guard.queue = queue
    if guard.owner == thread or thread in dict(guard.queue):
        raise RuntimeError("a signal handler or an iterator used the object whose call it interrupted")
    if not guard.owner:  # Allocating may run a finaliser, and so let the owner finish.
        guard.owner = thread
        return 0
    guard.queue.append(place)
    try:
        turn.acquire()
    except BaseException:  # Ctrl-C: give up the place, or pass on a turn that came with it.
        if guard.owner == thread:
            guard.release()
        else:
            guard.queue.remove(place)
        raise
    return 0
