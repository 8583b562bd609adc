"""A screening test: from the duality gap to a safe region to discarded atoms."""

from libc.math cimport fabs, isfinite, sqrt
from libc.string cimport memcpy, memset

import numpy as np

from sklearn_jointscreen._driver.dual_points cimport DualPoints
from sklearn_jointscreen._index.scan cimport HELD, Scanner, Test
from sklearn_jointscreen._kernels.products cimport axpy, dot
from sklearn_jointscreen._problem.working_set cimport Certificate, WorkingSet

from sklearn_jointscreen.safe_regions import DualState

cdef double ROUNDING = 16  # a violation within so many times the noise may pass as feasible


def read_only(view):
    array = np.asarray(view)
    array.flags.writeable = False
    return array


cdef class Screener:
    def __init__(self, WorkingSet ws, Scanner scanner, DualPoints points, dictionary, task):
        self.points = points
        self.design, self.ws, self.scanner, self.scan = ws.design, ws, scanner, scanner.scan
        self.region, self.inert = task.region, dictionary.inert
        self.independence = task.independence
        self.y, self.residual = read_only(ws.y), read_only(ws.residual)
        self.scan.logging = True

    cdef void restart(self) noexcept nogil:
        """Forget what was screened. Zero and excluded atoms need no test."""
        cdef Py_ssize_t k
        memset(&self.scan.status[0], 0, self.design.p)
        for k in range(self.ws.size):
            self.scan.status[self.ws.atoms[k]] = HELD
        self.scan.n_screened = self.scan.n_joint = 0
        for k in range(self.inert.shape[0]):
            self.scan.discard(self.inert[k], False)
        self.scanner.forget_screened()
        self.last_radius = -1

    cdef int ask_region(self, double scale, double shift, double gap, double y_scale) except -1:
        dual_point = scale * self.residual
        if shift:
            dual_point -= shift * np.asarray(self.points.direction)
        centre, radius = self.region.ball(
            DualState(self.y, self.residual, dual_point, gap, y_scale))
        centre = np.ascontiguousarray(centre, np.float64)
        if centre.shape == self.y.shape and radius >= 0:
            self.centre, self.radius = centre, radius
            if isfinite(dot(&self.centre[0], &self.centre[0], self.design.n)):
                return 0
        raise ValueError(
            f"safe_region must give a finite centre of shape {self.y.shape} and a radius "
            f">= 0; {self.region!r} gave shape {centre.shape} and radius {radius}.")

    cdef void test_atom(self, int atom, double product, double radius) noexcept nogil:
        """Apply the standard test, given the atom's product with the centre."""
        cdef double weight = self.design.weight(atom)
        if self.design.both_signs:
            product = fabs(product)
        if weight > 0 and product + radius * self.design.norms[atom] < self.ws.l1 * weight:
            self.scan.discard(atom, False)

    cdef int test(self, Certificate state, int level, double y_scale,
                  bint searched) except -1 nogil:
        """Screen with the residual just scanned, which ``searched`` the open atoms or not."""
        cdef Py_ssize_t n = self.design.n, k
        cdef double length = self.scan.length, l1 = self.ws.l1, doubt = 0, span, along
        # A computed x_j.r is within noise * |x_j| of the true one. Shrinking the dual
        # point by `doubt` would make it truly feasible, so the gap and the radius grow
        # by what that would change. A gap that rounds to zero keeps a radius this way.
        cdef double noise = state.size * self.design.precision
        noise *= 1 + self.ws.support_size() / <double>n
        noise += state.drift + (self.ws.slack(state.length) if self.ws.refined else 0)
        if l1 > 0:
            doubt = min(1, noise * self.design.max_reach / l1)
        cdef double margin = 4 * state.size * noise, scale = state.scale, shift = 0
        cdef double gap = state.relaxed + margin + 4 * state.size * doubt * length
        if state.breach > ROUNDING * noise or (state.breach >= 0 and not self.independence[level]):
            scale, gap = 0, state.objective + margin
        elif state.breach >= 0:
            # The dual point violates the unpenalised atoms by rounding. That costs at most
            # the breach times their sum of |w_j| |x_j| at the optimum, bounded here.
            span = 2 * sqrt(self.ws.y_squared)
            if l1 > 0:
                span += self.design.max_reach * state.objective / l1
            gap += (state.breach + noise) * span / self.independence[level]
        if state.shift and state.shifted + margin < gap:
            scale, shift, gap = 1, state.shift, state.shifted + margin
            doubt = y_scale = 0  # this point is feasible whatever the rounding
        if scale == 0 and l1 == 0 or not isfinite(gap):
            return 0  # a ball that holds the origin proves nothing without a penalty
        with gil:
            self.ask_region(scale, shift, gap, 0 if state.breach >= 0 else y_scale * (1 - doubt))
        cdef double radius = self.radius + 2 * (noise + doubt * length)

        # A centre that is a multiple of the residual needs no new products.
        cdef double extent = max(0, dot(&self.centre[0], &self.scan.unit[0], n))
        memcpy(&self.ws.scratch[0], &self.centre[0], n * sizeof(double))
        axpy(&self.scan.unit[0], -extent, &self.ws.scratch[0], n)
        cdef double offset = sqrt(dot(&self.ws.scratch[0], &self.ws.scratch[0], n))
        scale = extent / length if length > 0 else 0
        if offset <= noise + shift:
            radius += offset + scale * noise
            for k in range(self.ws.size):
                self.test_atom(self.ws.atoms[k], scale * self.ws.correlations[k], radius)
            for k in range(self.scan.n_logged):
                self.test_atom(self.scan.logged_atoms[k], scale * self.scan.logged_products[k],
                               radius)
            if not searched and self.scanner.joint:
                self.scanner.aim()
        elif self.radius == self.last_radius:
            return 0  # a static region has nothing new to prove
        else:
            self.scan.point(&self.centre[0])
            extent = self.scan.length
            radius += extent * self.design.precision
            along = self.design.along(&self.centre[0])
            for k in range(self.ws.size):
                self.test_atom(self.ws.atoms[k], self.ws.dot(<int>k, &self.centre[0], along),
                               radius)
            self.scan.work += self.ws.size * self.design.atom_cost
            if searched or self.scanner.joint:
                self.scanner.aim()
        self.last_radius = self.radius

        span = extent + radius
        if (searched or self.scanner.joint) and 0 < span < 1e300 and self.design.max_reach > 0:
            self.scanner.screen(Test(extent / span, radius / span,
                                     min(4, (1 - 1e-6) * l1 / (span * self.design.max_reach))))
        return 0
