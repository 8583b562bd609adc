"""What all compiled code leans on: kernels, tuning numbers, Ctrl-C, threads, a record of use."""

from cpython.exc cimport PyErr_CheckSignals

import os
from collections import deque
from contextlib import contextmanager
from contextvars import ContextVar
from threading import Lock, Thread

import numpy as np

from sklearn_jointscreen._core import tuning

cdef extern from "vectors.h" nogil:
    "static THREAD_LOCAL double unpolled_work;"
    double unpolled_work

TUNING = vars(tuning)

#: Ctrl-C reaches only the main thread. In a worker, this event says that nobody waits any more.
abandoned = ContextVar("abandoned", default=None)


cdef int tick(double work) except -1 nogil:
    """Note some multiply-adds; now and then, give Ctrl-C a chance to raise."""
    global unpolled_work
    unpolled_work += work
    if unpolled_work > TUNING.POLL_WORK:
        unpolled_work = 0
        with gil:
            PyErr_CheckSignals()
            if abandoned.get() is not None and abandoned.get().is_set():
                raise KeyboardInterrupt
    return 0


cdef bint recording = False
cdef set used = set()


@contextmanager
def parts_used():
    """Give a set that gains the name of each solver, scanner or other part as it does its work.

    That a route names a part does not show that it ran, and a test cannot patch compiled code.
    The set also gains a pair of numbers for each change of state that ``Stopping`` makes.
    """
    global recording, used
    recording, used = True, set()
    try:
        yield used
    finally:
        recording = False


cdef void note_use(void* part) noexcept nogil:
    if recording:
        add_to_used(part)


cdef void add_to_used(void* part) noexcept with gil:
    used.add(type(<object>part).__name__)


cdef void note_transition(int old, int new) noexcept nogil:
    if recording:
        add_transition(old, new)


cdef void add_transition(int old, int new) noexcept with gil:
    used.add((old, new))


cdef int require(object instance, str method, void* own, void* abstract) except -1:
    """Refuse an instance that inherits an abstract method; without the GIL, that cannot raise."""
    if own == abstract:
        raise TypeError(f"{type(instance).__name__} must override the abstract method {method}.")
    return 0


cdef object grown(object view, Py_ssize_t rows, Py_ssize_t columns=0):
    """Return a larger array that starts with the contents of ``view``."""
    old = np.asarray(view)
    new = np.empty([rows, columns][:old.ndim], old.dtype)
    new[tuple(map(slice, old.shape))] = old
    return new


include "choice.pxi"
include "threads.pxi"
