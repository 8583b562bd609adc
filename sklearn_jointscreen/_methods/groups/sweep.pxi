"""One sweep of block descent: a proximal gradient step on each group in turn."""


cdef inline double shrunk(double value, double l1, bint signed) noexcept nogil:
    return copysign(max(fabs(value) - l1, 0), value) if signed else max(value - l1, 0)


cdef inline double kept_share(double squares, double strength) noexcept nogil:
    """Return what the penalty leaves of a group that would have this squared norm without it."""
    return 1 - strength / sqrt(squares) if sqrt(squares) > strength else 0


def sweep(Atoms atoms, const int[::1] listed, const Py_ssize_t[::1] starts,
          const double[::1] curvatures, double l1, const double[::1] strengths, bint signed,
          double[:, ::1] w, double[:, ::1] residuals):
    """Update w and its residuals, which both have a row for each target.

    Group g has the places from ``starts[g]`` to the next start, in ``listed`` and in a row of w.
    Its curvature must be over half the largest eigenvalue of its Gram matrix.
    """
    cdef Py_ssize_t g, t, k, first, size, n_targets = w.shape[0]
    cdef Py_ssize_t widest = 1
    for g in range(strengths.shape[0]):
        widest = max(widest, starts[g + 1] - starts[g])
    cdef double[:, ::1] moved = np.empty((n_targets, widest))
    cdef double[::1] intercept_dots = np.empty(n_targets)
    cdef double squares, value, kept, change
    with nogil:
        for t in range(n_targets):
            intercept_dots[t] = atoms.intercept_dot(&residuals[t, 0])
        for g in range(strengths.shape[0]):
            first, size, squares = starts[g], starts[g + 1] - starts[g], 0
            for t in range(n_targets):
                atoms.dots(&listed[first], size, &residuals[t, 0], intercept_dots[t], &moved[t, 0])
                for k in range(size):
                    moved[t, k] = shrunk(moved[t, k] + curvatures[g] * w[t, first + k], l1, signed)
                    squares += moved[t, k] * moved[t, k]
            kept = kept_share(squares, strengths[g]) / curvatures[g]
            for t in range(n_targets):
                for k in range(size):
                    value = kept * moved[t, k]
                    change, w[t, first + k] = w[t, first + k] - value, value
                    if change != 0:
                        intercept_dots[t] += atoms.axpy(listed[first + k], change, &residuals[t, 0])
            tick(2 * size * n_targets * atoms.atom_cost)
        for t in range(n_targets):
            atoms.centre(&residuals[t, 0])


def sweep_rows(const double[:, ::1] rows, const double[::1] curvatures,
               const double[::1] strengths, bint signed, double[:, ::1] w,
               double[:, ::1] residuals):
    """Do the same where each group is one dense atom, so that BLAS takes all targets at once."""
    cdef int n_targets = <int>w.shape[0], length = <int>rows.shape[1], step = 1, t
    cdef double[::1] moved = np.empty(n_targets)
    cdef double one = 1, zero = 0, squares, kept, value
    cdef double* atom
    cdef bint has_moved
    cdef Py_ssize_t j
    with nogil:
        for j in range(rows.shape[0]):
            atom, squares, has_moved = <double*>&rows[j, 0], 0, False
            dgemv("T", &length, &n_targets, &one, &residuals[0, 0], &length, atom, &step, &zero,
                  &moved[0], &step)
            for t in range(n_targets):
                moved[t] = shrunk(moved[t] + curvatures[j] * w[t, j], 0, signed)
                squares += moved[t] * moved[t]
            kept = kept_share(squares, strengths[j]) / curvatures[j]
            for t in range(n_targets):
                value = kept * moved[t]
                moved[t], w[t, j] = w[t, j] - value, value
                has_moved |= moved[t] != 0
            if has_moved:
                dger(&length, &n_targets, &one, atom, &step, &moved[0], &step, &residuals[0, 0],
                     &length)
            tick(2.0 * n_targets * length)
