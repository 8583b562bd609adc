"""The problem restricted to a few atoms, and its duality gap."""

from libc.float cimport DBL_EPSILON
from libc.math cimport copysign, fabs, hypot, sqrt
from libc.string cimport memcpy, memset

import numpy as np

from sklearn_jointscreen._kernels.products cimport axpy, dot
from sklearn_jointscreen._kernels.slots cimport count_nonzero, list_nonzero
from sklearn_jointscreen._problem.design cimport Design

from sklearn_jointscreen._kernels.scratch import grown

# A penalty is faint below this share of the largest product that an atom could have.
cdef double FAINT = 1e-7
# What QR-based solvers leave of the optimality conditions, relative to |x_j| |r|.
cdef double SLACK = 16 * DBL_EPSILON


cpdef bint is_faint(double l1, double l2, double y_norm, double reach) noexcept nogil:
    """Say whether a penalty is lost in the residual."""
    return reach == 0 or (l1 <= FAINT * reach * y_norm and l2 <= FAINT * reach * reach)


cdef class WorkingSet:
    """Minimise |y - Xw|^2 / 2 + sum_j weights_j (l1 |w_j| + l2 w_j^2 / 2) over some atoms.

    Each atom sits in a slot. This class reads the atoms in place and keeps the
    residual; subclasses keep other things, and the inner solvers cannot tell.
    ``penalties`` is ``l1 * weights``, or infinite for a slot that must stay zero.
    """

    def __init__(self, Design design):
        self.design = design
        self.trusted = True
        self.slot_cost = design.atom_cost
        cdef double[:, ::1] vectors = np.empty((3, design.n))
        self.y, self.residual, self.scratch = vectors[0], vectors[1], vectors[2]
        self.reserve(min(design.p, 256))

    cdef int reserve(self, int capacity) except -1:
        if self.capacity:
            self.links = grown(self.links, 4, capacity)
            self.values = grown(self.values, 6, capacity)
        else:
            self.links, self.values = np.empty((4, capacity), np.intc), np.empty((6, capacity))
        self.atoms, self.moved = self.links[0], self.links[1]
        self.support, self.listed = self.links[2], self.links[3]
        self.w, self.correlations, self.norms = self.values[0], self.values[1], self.values[2]
        self.weights, self.penalties, self.shares = self.values[3], self.values[4], self.values[5]
        self.capacity = capacity
        return 0

    cdef void reset(self, const double* y, const double* products) noexcept nogil:
        """Start on a new signal; ``products`` is X'y if known, or NULL."""
        memcpy(&self.y[0], y, self.design.n * sizeof(double))
        self.y_squared = dot(y, y, self.design.n)
        self.size = self.ready = 0
        self.refined = False

    cdef void set_penalty(self, double l1, double l2) noexcept nogil:
        cdef int slot
        self.l1, self.l2 = l1, l2
        self.faint_l1 = is_faint(l1, 0, sqrt(self.y_squared), self.design.max_reach)
        self.faint = is_faint(l1, l2, sqrt(self.y_squared), self.design.max_reach)
        for slot in range(self.size):
            self.penalties[slot] = l1 * self.weights[slot]

    cdef int add(self, int atom) except -1 nogil:
        """Give an atom the next slot, which is usable after ``commit``."""
        cdef int slot = self.size
        if slot == self.capacity:
            with gil:
                self.reserve(min(self.design.p, (4 if slot < 1024 else 2) * <Py_ssize_t>slot))
        self.atoms[slot] = atom
        self.w[slot] = 0
        self.norms[slot] = self.design.norms[atom]
        self.weights[slot] = self.design.weight(atom)
        self.penalties[slot] = self.l1 * self.weights[slot]
        self.size += 1
        return slot

    cdef int commit(self) except -1 nogil:
        self.ready = self.size
        return 0

    cdef void compact(self) noexcept nogil:
        """Drop the slots whose ``moved`` is -1; leave in ``moved`` where each other went."""
        cdef int slot = 0, last = self.size - 1
        while slot <= last:
            if self.moved[slot] >= 0:
                self.moved[slot] = slot
                slot += 1
            elif self.moved[last] < 0:
                last -= 1
            else:
                self.relocate(last, slot)
                self.moved[last] = slot
                slot += 1
                last -= 1
        self.size = self.ready = slot

    cdef void relocate(self, int source, int slot) noexcept nogil:
        self.atoms[slot] = self.atoms[source]
        self.w[slot] = self.w[source]
        self.correlations[slot] = self.correlations[source]
        self.norms[slot] = self.norms[source]
        self.weights[slot] = self.weights[source]
        self.penalties[slot] = self.penalties[source]

    cdef double dot(self, int slot, const double* v, double along) noexcept nogil:
        return self.design.dot(self.atoms[slot], v, along)

    cdef double axpy(self, int slot, double a, double* v) noexcept nogil:
        return self.design.axpy(self.atoms[slot], a, v)

    cdef void dots(self, const int* slots, int count, const double* v, double along,
                   double* out) noexcept nogil:
        cdef int k
        for k in range(count):
            self.listed[k] = self.atoms[slots[k]]
        self.design.dots(&self.listed[0], count, v, along, out)

    cdef void accumulate(self, const int* slots, int count, const double* shares,
                         double* v) noexcept nogil:
        cdef int k
        for k in range(count):
            self.listed[k] = self.atoms[slots[k]]
        self.design.accumulate(&self.listed[0], count, shares, v)

    cdef int list_support(self) noexcept nogil:
        """Put the nonzero slots in ``support`` and minus their values in ``shares``."""
        return list_nonzero(&self.w[0], self.size, &self.support[0], &self.shares[0])

    cdef void form_residual(self) noexcept nogil:
        """Compute ``residual`` afresh from ``w``."""
        memcpy(&self.residual[0], &self.y[0], self.design.n * sizeof(double))
        self.accumulate(&self.support[0], self.list_support(), &self.shares[0], &self.residual[0])
        self.along = self.design.along(&self.residual[0])

    cdef void take_residual(self, const double* residual) noexcept nogil:
        """Use a solver's refined residual in place of y - Xw, until the next ``refresh``."""
        memcpy(&self.residual[0], residual, self.design.n * sizeof(double))
        self.along = self.design.along(residual)
        self.refined = True

    cdef void refresh(self) noexcept nogil:
        """Catch up with changes made directly to ``w``."""
        self.refined = False
        self.form_residual()

    cdef double correlation(self, int slot) noexcept nogil:
        """Return the product of an atom with the residual."""
        return self.dot(slot, &self.residual[0], self.along)

    cdef void correlate_some(self, const int* slots, int count, double* out) noexcept nogil:
        self.dots(slots, count, &self.residual[0], self.along, out)

    cdef void correlate(self) noexcept nogil:
        """Fill ``correlations``."""
        self.design.dots(&self.atoms[0], self.size, &self.residual[0], self.along,
                         &self.correlations[0])

    cdef void audit(self) noexcept nogil:
        """Make ``correlations`` those of ``residual``, in a set that is not trusted."""

    cdef void move(self, int slot, double value) noexcept nogil:
        """Set one coefficient, with no need to refresh."""
        self.along += self.axpy(slot, self.w[slot] - value, &self.residual[0])
        self.w[slot] = value

    cdef double move_on(self, int slot, double value, int following) noexcept nogil:
        """``move`` one slot, and return the ``correlation`` of another."""
        if self.from_gram or self.design.strided:
            self.move(slot, value)
            return self.correlation(following)
        cdef double change = self.w[slot] - value
        self.w[slot] = value
        return self.design.axpy_dot(self.atoms[slot], change, &self.residual[0], &self.along,
                                    self.atoms[following])

    cdef void gram_row(self, int slot, const int* slots, int count, double* out) noexcept nogil:
        """Write the products of one atom with some others."""
        memset(&self.scratch[0], 0, self.design.n * sizeof(double))
        self.dots(slots, count, &self.scratch[0], self.axpy(slot, 1, &self.scratch[0]), out)

    cdef double curvature(self, const int* slots, const double* step, int count) noexcept nogil:
        """Return the second derivative along a step, free of a Gram matrix's cancellation."""
        cdef double total = 0
        cdef int k
        memset(&self.scratch[0], 0, self.design.n * sizeof(double))
        self.accumulate(slots, count, step, &self.scratch[0])
        for k in range(count):
            total += self.ridge(slots[k]) * step[k] * step[k]
        return total + dot(&self.scratch[0], &self.scratch[0], self.design.n)

    cdef double squared_residual(self) noexcept nogil:
        self.design.centre(&self.residual[0])
        self.along = self.design.along(&self.residual[0])
        return dot(&self.residual[0], &self.residual[0], self.design.n)

    cdef int support_size(self) noexcept nogil:
        return count_nonzero(&self.w[0], self.size)

    cdef double misfit(self) noexcept nogil:
        """Return |y - Xw|^2 from the atoms themselves, and leave y - Xw in ``scratch``."""
        memcpy(&self.scratch[0], &self.y[0], self.design.n * sizeof(double))
        self.accumulate(&self.support[0], self.list_support(), &self.shares[0], &self.scratch[0])
        return dot(&self.scratch[0], &self.scratch[0], self.design.n)

    cdef double slack(self, double length) noexcept nogil:
        """Return how far a unit atom may violate a refined residual of this length."""
        return SLACK * self.design.cancellation * length

    cdef double rounding_of_y(self, int support) noexcept nogil:
        """Return the length of what rounding leaves of y, when so many atoms fit it exactly."""
        return DBL_EPSILON * self.design.cancellation * sqrt((support + 16) * self.y_squared)

    cdef Certificate evaluate(self) noexcept nogil:
        """Return the fields of a certificate that depend on the support alone."""
        cdef Certificate out
        cdef double squares, w, term, mass = 0, terms = 0
        cdef double* residual = &self.residual[0]
        cdef int k, slot
        memset(&out, 0, sizeof(Certificate))
        for k in range(self.list_support()):
            slot = self.support[k]
            w = self.w[slot]
            out.shrunk += self.ridge(slot) * w * w
            out.penalty += self.l1 * self.weights[slot] * fabs(w)
            term = w * (copysign(self.l1 * self.weights[slot], w) + self.ridge(slot) * w
                        - self.correlations[slot])
            out.mismatch += fabs(term) if self.refined else term
            mass += fabs(w) * self.norms[slot]
            terms += (w * self.norms[slot]) ** 2
        out.size = sqrt(self.y_squared) + mass
        if self.refined:
            squares = self.misfit()
            axpy(residual, -1, &self.scratch[0], self.design.n)
            # y - Xw has a rounding error of its own, which luck may hide.
            out.drift = hypot(sqrt(dot(&self.scratch[0], &self.scratch[0], self.design.n)),
                              DBL_EPSILON / 4 * sqrt(terms))
            out.length = sqrt(dot(residual, residual, self.design.n) + out.shrunk)
        else:
            squares = self.squared_residual()
            out.length = sqrt(squares + out.shrunk)
            out.noise = 8 * DBL_EPSILON * self.design.cancellation * out.size * mass
        out.loss = (squares + out.shrunk) / 2
        out.objective = out.loss + out.penalty
        return out

    cdef Certificate certify(self, double outside_top, double outside_excess) noexcept nogil:
        """Return the duality gap at ``w``, from up-to-date ``correlations``.

        The atoms outside the set enter through their largest score, x_j.r / weights_j,
        and under a pure ridge through the sum of (x_j.r)_+^2 / (2 ridge_j).

        The gap of the dual point s r is ((1 - s) |r| + drift)^2 / 2 + (1 - s) penalty
        + s mismatch, which has no cancellation in |y|^2. No s > 0 can mend a violated
        atom with no penalty, and then the dual point is zero.
        """
        cdef Certificate out = self.evaluate()
        cdef double top = 0, excess = outside_excess, score, ridge_top = 0
        cdef bint pure_ridge = self.l1 == 0 and self.l2 > 0
        cdef bint no_penalty = self.l1 == 0 and self.l2 == 0
        cdef double slack = self.slack(out.length) if self.refined else 0
        # The rounding of y - Xw could hide a violation this large.
        cdef double hidden = out.noise / out.size if out.noise else 0
        cdef int slot
        out.breach = -1
        for slot in range(self.size):
            score = self.score(slot)
            if self.weights[slot] == 0 or no_penalty:
                out.breach = max(out.breach, 0, score / self.norms[slot] + hidden)
            elif pure_ridge:
                ridge_top = max(ridge_top, score / self.norms[slot])
                score = self.shrink(self.correlations[slot], 0)
                excess += score * (score / self.ridge(slot)) / 2
            elif score - slack * self.norms[slot] > top * self.weights[slot]:
                top = (score - slack * self.norms[slot]) / self.weights[slot]
        out.top, top = top, max(top, outside_top)
        out.optimal = self.refined and top <= self.l1 and max(out.breach, ridge_top) <= slack
        out.scale = 1 if pure_ridge or top <= self.l1 else self.l1 / top
        out.relaxed = ((1 - out.scale) * out.length + out.drift) ** 2 / 2
        if pure_ridge and not out.optimal:
            out.relaxed += excess - out.shrunk / 2 + out.mismatch
        else:
            out.relaxed += (1 - out.scale) * out.penalty + out.scale * out.mismatch
        out.relaxed = max(out.relaxed, 0)
        out.gap = out.objective if out.breach > slack else out.relaxed
        out.doubt = out.noise
        return out
