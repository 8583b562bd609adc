cdef enum:
    TILE = 1024  # the most atoms in one call of Atoms.products

ctypedef struct Combination:  # a sum of some atoms, each times its share
    const int* listed
    const double* shares
    Py_ssize_t count


cdef class Atoms:
    cdef object X
    cdef readonly object moments, shape, norms
    cdef readonly bint single, centred
    cdef readonly object costs      # a `Costs`
    cdef readonly bint exact_norms  # False if the norms are estimates, on which no test may rest
    cdef readonly double entries    # how many numbers of X are in memory; a factor may be as large
    cdef double intercept_square    # the squared norm of the intercept's column, if it is implicit
    cdef bint failed
    cdef object failure
    cdef readonly double atom_cost, precision  # see `Moments`
    cdef public int n_threads       # how many threads may share a pass
    cdef Py_ssize_t n, p            # the length of an atom, and the number of atoms
    cdef readonly Py_ssize_t length  # the length of a signal: n, less any row that is appended
    cdef const double[::1] mean, norm
    cdef double cancellation        # how much implicit centring enlarges the error of a product
    cdef double step_cost           # work on whole vectors in a step, if it can outweigh the atoms'

    cdef void allow_for_centring(self) noexcept
    cdef double intercept_dot(self, const double* v) noexcept nogil
    cdef void centre(self, double* v) noexcept nogil
    cdef double dot(self, Py_ssize_t j, const double* v, double intercept_dot) noexcept nogil
    cdef void dots(self, const int* listed, Py_ssize_t count, const double* v, double intercept_dot,
                   double* out) noexcept nogil
    cdef double axpy(self, Py_ssize_t j, double a, double* v) noexcept nogil
    cdef double axpy_dot(self, Py_ssize_t j, double a, double* v, double* intercept_dot,
                         Py_ssize_t other) noexcept nogil
    cdef void accumulate(self, const int* listed, Py_ssize_t count, const double* shares,
                         double* v) noexcept nogil
    cdef int add_and_correlate(self, Combination terms, const int* listed, Py_ssize_t count,
                               double* v,
                               double* out) except -1 nogil
    cdef void prefetch(self, Py_ssize_t j) noexcept nogil
    cdef void products(self, const double* v, double intercept_dot, Py_ssize_t start,
                       Py_ssize_t count,
                       double* out) noexcept nogil
    cdef int all_products(self, const double* v, double* out) except -1 nogil
    cdef void gather(self, const int* listed, Py_ssize_t count, Py_ssize_t first_row,
                     Py_ssize_t n_rows, double* out) noexcept nogil
    cdef int extend_gram(self, const int* listed, int known, int count, const double* y,
                         double* gram, int ld, double* targets) except -1 nogil
    cdef int weighted_gram(self, const int* listed, int count, const double* weights, double* gram,
                           int ld) except -1 nogil
    cdef double cost(self, Py_ssize_t j) noexcept nogil
    cdef void fail(self, error) noexcept
    cdef int tick(self, double work) except -1 nogil
    cdef double residual_norm(self, const double* y, const double* weights, const int* listed,
                              const double* negated, Py_ssize_t count, double* v) noexcept nogil
