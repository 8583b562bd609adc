"""Tests of a point under a sum that look at its moves, and so need no multiplier."""


cdef bint improvable(WorkingSet ws, Selection selection, const double* products,
                     double noise) noexcept nogil:
    """Say whether some feasible move could lower the objective.

    ``products`` are those of all atoms with the residual, each within noise * |x_j|. If they are
    NULL, the question is whether a move lowers the penalty alone.
    """
    cdef Rates rates = no_rates()
    cdef double unit = (<Bounded>ws.penalty).unit, w, threshold, descent, margin
    cdef int k, atom
    for k in range(ws.size + ws.atoms.p):  # first the slots, then the atoms that have none
        atom, w = ws.members[k] if k < ws.size else k - ws.size, ws.w[k] if k < ws.size else 0
        if k >= ws.size and (selection.status[atom] & (HELD | EXCLUDED)
                             or ws.penalty.reach[atom] == 0):
            continue
        threshold = ws.penalty.threshold(atom)
        descent = -ws.penalty.l2 * ws.penalty.weight(atom) * w
        if products == NULL:
            margin = -TUNING.TIED_SLOPES * (threshold + fabs(descent))
        else:
            descent, margin = descent + products[atom], noise * ws.atoms.norm[atom]
        add_rates(&rates, descent, w, threshold, ws.penalty.lower[atom] * unit,
                  ws.penalty.upper[atom] * unit, margin)
    return can_fall(rates, ws.total(), (<Bounded>ws.penalty).low * unit,
                    (<Bounded>ws.penalty).high * unit)


cdef bint is_optimal_vertex(WorkingSet ws, Selection selection) except -1:
    """Say whether every feasible move raises the objective, whatever the rounding.

    This certifies a sum that rests on one atom, also where that atom's part of the fit is lost in
    the rounding of y or of the penalty. The row of the sum cannot find a multiplier there.
    """
    cdef double[::1] products = np.empty(ws.atoms.p)
    cdef double size = sqrt(ws.y_squared)
    cdef int slot
    for slot in range(ws.size):
        size += fabs(ws.w[slot]) * ws.norms[slot]
    ws.misfit()
    ws.scratch[ws.atoms.length] = 0
    ws.atoms.all_products(&ws.scratch[0], &products[0])
    cdef double precision = ws.atoms.precision * (2 + ws.support_size() / <double>ws.atoms.n)
    return not improvable(ws, selection, &products[0], precision * size)
