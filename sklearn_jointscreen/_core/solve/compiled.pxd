from libc.math cimport sqrt

from sklearn_jointscreen._core.kernels.runtime cimport TUNING
from sklearn_jointscreen._core.penalty.compiled cimport Certificate


ctypedef struct Signal:
    Py_ssize_t number
    const double* y
    const double* products  # X'y, or NULL
    const double* start     # the coefficients to start from, or NULL
    double penalty_scale    # a factor on the penalties of a path
    double noise_level      # the RMS that its residual may have, if that chooses the penalty
    const int* listed       # the atoms that it may not use, in rising order
    Py_ssize_t n_listed
    bint only_listed        # the listed atoms are instead the only ones that it may use
    double mean             # what centring has taken out of y


cdef inline const double* row_of(const double[:, ::1] rows, Py_ssize_t k) noexcept nogil:
    return <const double*>NULL if rows is None else &rows[k, 0]


cdef class Signals:
    cdef const double[:, ::1] rows, products, starts, weights
    cdef const double[::1] penalty_scales, noise_levels, means
    cdef const Py_ssize_t[::1] firsts  # where each signal's part of `listed` begins
    cdef const int[::1] listed
    cdef bint only_listed

    cdef Signal get(self, Py_ssize_t k) noexcept nogil


cpdef enum Verdict:
    CONVERGED = 0
    OUT_OF_ROUNDS = 1
    DEPENDENT = 2    # the optimum needs coefficients that cancel beyond float64
    ROUNDED = 3      # rounding the coefficients to their type spoils them
    UNFACTORED = 4   # the support is too large to finish exactly
    OVERFLOWED = 5   # the answer does not fit its type at all
    TOO_NOISY = 6    # the answer is certified, but its residual is above the noise level
    UNSOLVED = 7     # a solver on a Gram matrix has left the signal to the loop
    STALLED = 8      # no Newton step of a layer above the core gains any more
    UNEXPLAINED = 9  # no atom and no background reaches some sample that has a count
    AT_LARGEST_ALPHA = 10  # the answer is certified, but its criterion is least at this end
    AT_LEAST_ALPHA = 11    # the same, at the other end of the criterion's range
    FAR_ROUGHER = 12       # the answer is certified, but far rougher than the one that REML chooses
    SELECTS_NOTHING = 13   # the answer is certified, but no alpha could have chosen among its atoms
    NO_RIDGE = 14          # the answer is certified, but far smoother than a plain ridge expects
    UNRESOLVED = 15        # the answer is certified, but owes its shape to an alpha that is a guess


cdef class Schedule:
    cdef int step
    cdef readonly double l1, l2
    cdef double scale         # the strengths are this many times those of the task
    cdef bint reads_residual  # `advance` needs to be told of the last answer
    cdef bint missed          # it has ended short of its aim
    cdef bint trusting        # its last penalty is right only if the earlier answers were

    cdef void restart(self, double penalty_scale, double noise_level, double y_norm) noexcept nogil
    cdef bint advance(self, double residual_norm, bint least_penalty) noexcept nogil


cdef class RoundedIntercept:
    cdef const double[::1] atom_means
    cdef double n_samples, forced_mean

    cdef double cost(self, double y_mean, double fit_mean) noexcept nogil


# What the caller's tol asks of one signal. The loop and the solvers on a Gram matrix both judge
# their gaps by the functions below.
ctypedef struct Tolerance:
    double size     # |y|^2, or the square of what the constraints force if that is more
    double allowed  # the share of that which the gap may be
    double aimed    # the smaller share that the solver aims at


cdef inline Tolerance tolerance_for(double tol, double y_squared, double size) noexcept nogil:
    cdef double share = y_squared / size if size > y_squared else 1
    return Tolerance(size, tol * share, min(tol, max(tol * tol, TUNING.LOOSEST_GOAL)) * share)


cdef inline double gap_goal(Tolerance tolerance, double objective) noexcept nogil:
    """Return the gap to aim at. A share of |y|^2 alone says little where y is nearly fitted."""
    return tolerance.aimed * min(tolerance.size, objective / TUNING.NEAR_OPTIMAL)


cdef inline double exact_gap_goal(Tolerance tolerance, double loss, double share) noexcept nogil:
    """Return the same under a negligible penalty, where the goal is a ``share`` of the loss."""
    return min(max(tolerance.aimed, TUNING.LEAST_GAP) * tolerance.size,
               max(share * loss, TUNING.NEGLIGIBLE_LOSS * tolerance.size))


cdef inline double attainable_gap(Tolerance tolerance, double limit) noexcept nogil:
    """Raise a limit on the gap to the least that float64 can show."""
    return max(limit, TUNING.LEAST_GAP * tolerance.size)


cdef inline double attainable_rounding(Tolerance tolerance, double limit) noexcept nogil:
    """Do the same for a limit on how far rounding may have moved the gap."""
    return max(limit, TUNING.LEAST_NOISE * tolerance.size)


cdef inline bint is_harmless(Tolerance tolerance, double rise, double objective) noexcept nogil:
    """Say whether rounding the coefficients may raise the objective by so much."""
    return rise <= max(min(tolerance.allowed * tolerance.size, TUNING.NEAR_OPTIMAL * objective),
                       TUNING.NEAR_OPTIMAL**2 * objective, TUNING.LEAST_EXCESS * tolerance.size)


cdef inline bint is_optimal(Tolerance tolerance, Certificate found) noexcept nogil:
    """Say whether a point with a refined residual is optimal but for rounding."""
    return found.optimal and found.gap <= attainable_gap(tolerance,
                                                         TUNING.NEAR_OPTIMAL * found.objective)
