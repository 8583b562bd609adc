cdef enum:
    TILE = 1024  # most atoms in one call of Atoms.products

ctypedef struct Combination:  # of some atoms
    const int* listed
    const double* shares
    Py_ssize_t count


cdef class Atoms:
    cdef object X
    cdef readonly object moments, shape, norms
    cdef readonly bint single, centred
    cdef readonly bint is_dense, is_sparse  # an array in memory is one of these
    cdef readonly bint called       # Python code makes each product, so one atom is as dear as all
    cdef readonly bint sharded      # and runs on a cluster, which gives many columns at once
    cdef readonly bint exact_norms  # or else they are estimates, on which no test may rest
    cdef readonly double entries    # that X has in memory; other things may grow as large
    cdef double mass                # of the intercept's column, where centring is left undone
    cdef bint failed
    cdef object failure
    cdef readonly bint strided      # an atom's entries lie far apart in memory
    cdef readonly double atom_cost, precision
    cdef readonly double row        # every atom's last entry under a sum constraint; else 0
    cdef public int n_threads       # that may share a pass
    cdef Py_ssize_t n, p
    cdef readonly Py_ssize_t length  # of a signal, which has no entry in that row
    cdef const double[::1] mean, norm
    cdef double cancellation        # how much implicit centring enlarges the error of a product
    cdef double step_cost           # work on whole vectors in a step, if it can outweigh the atoms'

    cdef void allow_for_centring(self) noexcept
    cdef double along(self, const double* v) noexcept nogil
    cdef void centre(self, double* v) noexcept nogil
    cdef double dot(self, Py_ssize_t j, const double* v, double along) noexcept nogil
    cdef void dots(self, const int* listed, Py_ssize_t count, const double* v, double along,
                   double* out) noexcept nogil
    cdef double axpy(self, Py_ssize_t j, double a, double* v) noexcept nogil
    cdef double axpy_dot(self, Py_ssize_t j, double a, double* v, double* along,
                         Py_ssize_t other) noexcept nogil
    cdef void accumulate(self, const int* listed, Py_ssize_t count, const double* shares,
                         double* v) noexcept nogil
    cdef int pull(self, Combination terms, const int* listed, Py_ssize_t count, double* v,
                  double* out) except -1 nogil
    cdef void prefetch(self, Py_ssize_t j) noexcept nogil
    cdef void products(self, const double* v, double along, Py_ssize_t start, Py_ssize_t count,
                       double* out) noexcept nogil
    cdef int all_products(self, const double* v, double* out) except -1 nogil
    cdef void gather(self, const int* listed, Py_ssize_t count, Py_ssize_t first_row,
                     Py_ssize_t n_rows, double* out) noexcept nogil
    cdef int unit_atoms(self, Py_ssize_t start, Py_ssize_t count, float* out) except -1 nogil
    cdef int extend_gram(self, const int* listed, int known, int count, const double* y,
                         double* gram, int ld, double* targets) except -1 nogil
    cdef double cost(self, Py_ssize_t j) noexcept nogil
    cdef void fail(self, error) noexcept
    cdef int tick(self, double work) except -1 nogil
    cdef double residual_norm(self, const double* y, const double* weights, const int* listed,
                              const double* negated, Py_ssize_t count, double* v) noexcept nogil
