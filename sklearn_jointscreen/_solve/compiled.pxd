ctypedef struct Signal:
    Py_ssize_t number
    const double* y
    const double* products  # X'y, or NULL
    const double* start     # the coefficients to start from, or NULL
    double level            # for the schedule
    const int* listed       # the atoms that it may not use, in rising order
    Py_ssize_t n_listed
    bint only_listed        # or the only ones that it may
    double mean             # that centring has taken out of y


cdef inline const double* row_of(const double[:, ::1] rows, Py_ssize_t k) noexcept nogil:
    return <const double*>NULL if rows is None else &rows[k, 0]


cdef class Signals:
    cdef const double[:, ::1] rows, products, starts, weights
    cdef const double[::1] levels, means
    cdef const Py_ssize_t[::1] firsts
    cdef const int[::1] listed
    cdef bint only_listed
    cdef Py_ssize_t taken

    cdef Signal get(self, Py_ssize_t k) noexcept nogil


cpdef enum Verdict:
    CONVERGED = 0
    OUT_OF_ROUNDS = 1
    DEPENDENT = 2    # the optimum needs coefficients that cancel beyond float64
    ROUNDED = 3      # rounding the coefficients to their type spoils them
    UNFACTORED = 4   # the support is too large to finish exactly
    OVERFLOWED = 5   # the answer does not fit its type at all
    TOO_NOISY = 6    # the answer is certified, but its residual is above the noise level
    UNSOLVED = 7     # a shortcut has left the signal to the loop


cdef class Schedule:
    cdef int step
    cdef double l1, l2
    cdef double scale          # the strengths are this many times those of the task
    cdef bint reads_residual
    cdef bint missed           # it has ended short of its aim
    cdef bint trusting         # its last penalty is right only if the earlier answers were

    cdef void restart(self, double level, double y_norm) noexcept nogil
    cdef bint advance(self, double residual_norm, bint least_penalty) noexcept nogil


cdef class RoundedIntercept:
    cdef const double[::1] atom_means
    cdef double n_samples, forced_mean

    cdef double cost(self, double y_mean, double fit_mean) noexcept nogil


cdef double to_float32(double w, double lower, double upper) noexcept nogil
cdef double aim(double tol) noexcept nogil
cdef bint harmless(double excess, double objective, double tol, double whole) noexcept nogil
