cdef enum:
    TILE = 1024  # most atoms in one call of Design.products


cdef class Design:
    cdef Py_ssize_t n, p
    cdef bint single, both_signs, weighted, any_unpenalised
    cdef bint strided          # an atom's entries lie far apart in memory
    cdef double atom_cost      # multiply-adds in the product with a typical atom
    cdef double precision, max_reach
    cdef const double[::1] means, norms, weights
    cdef const float[::1] reach
    cdef double cancellation   # how much implicit centring enlarges the error of a product
    cdef double unpolled_work
    cdef double step_cost      # work on whole vectors in any step, if it can outweigh the atoms'

    cdef double along(self, const double* v) noexcept nogil
    cdef void centre(self, double* v) noexcept nogil
    cdef double dot(self, Py_ssize_t j, const double* v, double along) noexcept nogil
    cdef void dots(self, const int* atoms, Py_ssize_t count, const double* v, double along,
                   double* out) noexcept nogil
    cdef double axpy(self, Py_ssize_t j, double a, double* v) noexcept nogil
    cdef double axpy_dot(self, Py_ssize_t j, double a, double* v, double* along,
                         Py_ssize_t other) noexcept nogil
    cdef void accumulate(self, const int* atoms, Py_ssize_t count, const double* shares,
                         double* v) noexcept nogil
    cdef void prefetch(self, Py_ssize_t j) noexcept nogil
    cdef void products(self, const double* v, double along, Py_ssize_t start, Py_ssize_t count,
                       double* out) noexcept nogil
    cdef void gather(self, const int* atoms, Py_ssize_t count, Py_ssize_t first_row,
                     Py_ssize_t n_rows, double* out) noexcept nogil
    cdef void unit_atoms(self, Py_ssize_t start, Py_ssize_t count, float* out) noexcept nogil
    cdef int extend_gram(self, const int* atoms, int known, int count, const double* y,
                         double* gram, int ld, double* targets) except -1 nogil
    cdef double cost(self, Py_ssize_t j) noexcept nogil
    cdef int tick(self, double work) except -1 nogil

    cdef inline double weight(self, Py_ssize_t j) noexcept nogil:
        return self.weights[j] if self.weighted else 1.0
