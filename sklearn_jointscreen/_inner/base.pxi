"""The interface of an inner solver."""

#: The solvers' names, in the order of their codes.
SOLVERS = ("active_set", "fista", "coordinate_descent")


cdef inline double merit(Certificate state) noexcept nogil:
    """Return what an inner solver lowers: to it, the row of a sum is like any other."""
    return state.objective + state.imbalance ** 2 / 2


cdef class InnerSolver:
    def __init__(self, WorkingSet ws):
        require(self, "solve", <void*>self.solve, <void*>InnerSolver.solve)
        require(self, "code", <void*>self.code, <void*>InnerSolver.code)
        self.ws = ws

    cdef void reset(self) noexcept nogil:
        """Forget the last signal."""

    cdef void follow(self, int old_size) noexcept nogil:
        """Keep track of the slots through ``ws.compact``."""

    cdef int solve(self, double target, int max_sweeps) except -1 nogil:
        """Lower the objective from ``ws.w`` on, and return an ``Outcome``.

        A sweep looks once at every atom of the working set.
        """

    cdef bint iterative(self) noexcept nogil:
        """Say whether the cost of a solve is in proportion to the working set."""
        return True

    cdef int code(self) noexcept nogil:
        """Return the place in ``SOLVERS`` of the method now in use."""


cdef class Hasty(InnerSolver):
    """A method that is fast or useless. Once it has failed, ``patient`` finishes the signal."""

    cdef InnerSolver patient
    cdef bint failed

    def __init__(self, ws, InnerSolver patient):
        InnerSolver.__init__(self, ws)
        self.patient = patient

    cdef void reset(self) noexcept nogil:
        self.failed = False
        self.patient.reset()

    cdef void follow(self, int old_size) noexcept nogil:
        self.patient.follow(old_size)

    cdef int give_up(self, double target, int max_sweeps) except -1 nogil:
        self.failed = True
        return self.patient.solve(target, max_sweeps)
