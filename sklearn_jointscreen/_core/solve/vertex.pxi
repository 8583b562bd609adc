"""Tests of a point under a sum that look at its feasible moves, and so need no multiplier."""


cdef bint can_improve(WorkingSet ws, AtomStatus status, const double* products,
                      double noise) noexcept nogil:
    """Say whether some feasible move could lower the objective.

    ``products`` are those of all atoms with the residual, each within noise * |x_j|. If they are
    NULL, the question is whether a move lowers the penalty alone.
    """
    cdef Rates rates = no_rates()
    cdef double w
    cdef int k, atom
    for k in range(ws.size + ws.atoms.p):  # first the slots, and then the atoms that have none
        atom, w = ws.members[k] if k < ws.size else k - ws.size, ws.w[k] if k < ws.size else 0
        if k >= ws.size and (status.flags[atom] & (HELD | EXCLUDED)
                             or ws.penalty.scaled_norms[atom] == 0):
            continue
        if products == NULL:
            add_penalty_rates(&rates, ws.penalty.term(atom), w)
        else:
            add_rates(&rates, ws.penalty.term(atom), w, products[atom], noise * ws.atoms.norm[atom])
    return ws.penalty.sum.can_improve(rates, &ws.w[0], ws.size)


cdef bint has_least_penalty(WorkingSet ws, AtomStatus status) noexcept nogil:
    """Return False if there is a sum, and another feasible point has a lower penalty."""
    return not (ws.penalty.sum.present and can_improve(ws, status, NULL, 0))


cdef bint is_optimal_vertex(WorkingSet ws, AtomStatus status) except -1:
    """Say whether every feasible move raises the objective, whatever the rounding.

    This certifies a sum that rests on one atom, also where that atom's part of the fit is lost in
    the rounding of y or of the penalty. The row of the sum cannot find a multiplier there.
    """
    cdef double[::1] products = np.empty(ws.atoms.p), residual = np.zeros(ws.atoms.n)
    cdef double magnitude = sqrt(ws.scale_squared)
    cdef int slot
    for slot in range(ws.size):
        magnitude += fabs(ws.w[slot]) * ws.norms[slot]
    ws.misfit()
    memcpy(&residual[0], &ws.scratch[0], ws.atoms.length * sizeof(double))
    ws.atoms.all_products(&residual[0], &products[0])
    cdef double precision = ws.atoms.precision * (2 + ws.support_size() / <double>ws.atoms.n)
    return not can_improve(ws, status, &products[0], precision * magnitude)
