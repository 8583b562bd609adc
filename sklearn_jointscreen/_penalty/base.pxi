"""The interface of a penalty."""


cpdef bint is_faint(double l1, double l2, double y_norm, double reach) noexcept nogil:
    """Say whether a penalty is lost in the residual."""
    return reach == 0 or (l1 <= TUNING.FAINT * reach * y_norm and l2 <= TUNING.FAINT * reach**2)


cdef class Penalty:
    """A function of each coefficient, with the strengths of one step of one fit."""

    def __init__(self, dictionary):
        require(self, "step", <void*>self.step, <void*>Penalty.step)
        require(self, "violators", <void*>self.violators, <void*>Penalty.violators)
        require(self, "excess", <void*>self.excess, <void*>Penalty.excess)
        require(self, "evaluate", <void*>self.evaluate, <void*>Penalty.evaluate)
        require(self, "certify", <void*>self.certify, <void*>Penalty.certify)
        self.symmetric, self.weights = dictionary.signed, dictionary.weights
        self.reach, self.max_reach = dictionary.reach, dictionary.max_reach
        self.inert, self.unpenalised = dictionary.inert, dictionary.unpenalised
        self.n_live = self.reach.shape[0] - self.inert.shape[0]

    cdef void set(self, double l1, double l2, double y_norm) noexcept nogil:
        self.l1, self.l2, self.exhaustive = l1, l2, l1 == 0 and l2 > 0
        self.faint_l1 = is_faint(l1, 0, y_norm, self.max_reach)
        self.faint = is_faint(l1, l2, y_norm, self.max_reach)

    cdef double step(self, double pull, double threshold) noexcept nogil:
        """Return the w that minimises w^2 / 2 - pull w + its l1 penalty."""

    cdef int violators(self, Slots slots, double least, int* places, double* sizes) noexcept nogil:
        """List the slots at rest that violate by over ``least``, for a unit atom; count them."""

    cdef double excess(self, double product, double weight) noexcept nogil:
        """Return an atom's share of the gap, if the penalty is ``exhaustive``."""

    cdef void evaluate(self, Slots slots, const int* support, int count,
                       Certificate* out) noexcept nogil:
        """Fill in ``penalty``, ``shrunk`` and ``mismatch``."""

    cdef void certify(self, Slots slots, double top, double excess,
                      Certificate* out) noexcept nogil:
        """Fill in the gap, given the top score and the excess of the atoms outside the slots."""
