"""What the coefficients of each target take away from the Hessian of the groups' scales."""


def absorbed_curvature(const double[:, ::1] gram, const double[::1] ridges, const int[::1] owners,
                       const double[:, ::1] w, const double[:, ::1] directions, int n_groups):
    """Return the sum over the targets of B' (G + diag(ridges))^-1 B, on each one's support.

    Column g of B is the Gram matrix G times the target's direction on the atoms that g owns. The
    owners must rise, and an atom whose owner is negative has no direction.
    """
    cdef int size = <int>gram.shape[0], n_free, n_used, a, b, j, failed
    cdef double[:, ::1] out = np.zeros((n_groups, n_groups))
    cdef double[::1] factor = np.empty(<Py_ssize_t>size * size + 1)
    cdef double[::1] B = np.empty(<Py_ssize_t>size * n_groups + 1)
    cdef double[::1] part = np.empty(<Py_ssize_t>n_groups * n_groups + 1)
    cdef int[::1] free = np.empty(size + 1, np.intc), used = np.empty(n_groups + 1, np.intc)
    cdef double one = 1, zero = 0
    cdef double* column = NULL
    cdef Py_ssize_t t
    with nogil:
        for t in range(w.shape[0]):
            n_free = n_used = 0
            for j in range(size):
                free[n_free] = j
                n_free += w[t, j] != 0
            for a in range(n_free):
                column = &factor[<Py_ssize_t>a * n_free]
                for b in range(a, n_free):
                    column[b] = gram[free[a], free[b]]
                column[a] += ridges[free[a]]
            for j in range(size if n_free else 0):
                if owners[j] < 0 or directions[t, j] == 0:
                    continue
                if n_used == 0 or used[n_used - 1] != owners[j]:
                    used[n_used], column = owners[j], &B[<Py_ssize_t>n_used * n_free]
                    memset(column, 0, n_free * sizeof(double))
                    n_used += 1
                for a in range(n_free):
                    column[a] += directions[t, j] * gram[j, free[a]]
            if n_used == 0:
                continue
            dpotrf("L", &n_free, &factor[0], &n_free, &failed)
            if failed:  # the Hessian is then too large, which only shortens the step
                continue
            dtrsm("L", "L", "N", "N", &n_free, &n_used, &one, &factor[0], &n_free, &B[0], &n_free)
            dsyrk("L", "T", &n_used, &n_free, &one, &B[0], &n_free, &zero, &part[0], &n_used)
            for a in range(n_used):
                for b in range(a, n_used):
                    out[used[a], used[b]] += part[<Py_ssize_t>a * n_used + b]
            tick(<double>n_free * (n_free + n_used) * (n_free + n_used) + size)
    return out.base + np.triu(out.base, 1).T
