"""The interface of an inner solver."""

#: The names that ``solver_`` may report, in the order of their codes below.
SOLVERS = ("active_set", "fista", "coordinate_descent")

cdef enum:
    ACTIVE_SET
    FISTA
    COORDINATE_DESCENT


cdef inline double inner_objective(Certificate state) noexcept nogil:
    """Return what an inner solver lowers. To it, the row of a sum is like any other row."""
    return state.objective + state.row_residual ** 2 / 2


cdef inline double estimated_gap(Moves moves) noexcept nogil:
    return moves.worst * moves.scaled_l1_norm


cdef double log_error(WorkingSet ws, const double* correlations) noexcept nogil:
    """Return the logarithm of the sum of the squared moves that the unit atoms would each make."""
    cdef double squares = LEAST_SQUARE
    cdef int slot
    for slot in range(ws.size):
        squares += ws.square(slot) * (ws.optimum(slot, correlations[slot]) - ws.w[slot]) ** 2
    return log(squares)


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

    cdef double cost_in_sweeps(self, double support) noexcept nogil:
        """Return what an exact solve would cost with so many free atoms; infinity if unknown."""
        return INFINITY

    cdef bint iterative(self) noexcept nogil:
        """Say whether the cost of a solve is in proportion to the working set."""
        return True

    cdef int code(self) noexcept nogil:
        """Return the place in ``SOLVERS`` of the method now in use."""
