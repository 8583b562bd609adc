"""The duality gap of a large least-squares fit under differences, from its KKT violations."""

from functools import reduce
from math import inf

import numpy as np
from scipy.linalg import solve_triangular

from sklearn_jointscreen import _tuning as tuning
from sklearn_jointscreen._atoms.measure import Floats
from sklearn_jointscreen._criteria.observed import Design
from sklearn_jointscreen._smooth.roughness import Differences


class CurvatureGap:
    """Mends the dual point. If X'a + L'z is the vector of violations, then moving the residual by
    a and Lw by z / l2 leaves none, and a gap of |a|^2 / 2 + |z|^2 / (2 l2).

    L'z can be anything but a polynomial of a degree below the order, along every axis. So a takes
    that part, and repeated cumulative sums give z.
    """

    def __init__(self, design: Design, weights: Floats | None, differences: Differences) -> None:
        self.differences, order = differences, differences.order
        self.bases = [_polynomials(side, order) for side in differences.sides]
        self.null_space = reduce(lambda a, b: np.kron(a, b).astype(float), self.bases)
        roots = 1 if weights is None else np.sqrt(weights)
        images = np.array([roots * design.forward(column.copy()) for column in self.null_space.T])
        self.exists = len(images) <= design.n_samples
        if self.exists:
            unit, self.triangle = np.linalg.qr(images.T)
            self.products = np.array([design.adjoint(roots * column) for column in unit.T])
            # The data must tell those polynomials apart by far more than their rounding.
            least = np.linalg.svd(self.triangle, compute_uv=False)[-1]
            self.exists = least**2 > tuning.SMALL_PIVOT * design.squares(weights).max()

    def __call__(self, violations: Floats, l2: float) -> float:
        if not self.exists:
            return inf
        a = solve_triangular(self.triangle, violations @ self.null_space, "T", check_finite=False)
        rest = (violations - a @ self.products).reshape(self.differences.sides)
        squares = 0.0
        for axis in self.differences.axes:
            lines, basis = np.moveaxis(rest, axis, -1), self.bases[axis]
            polynomial = lines @ basis @ basis.T
            z = lines - polynomial
            for _ in range(self.differences.order):
                z = z.cumsum(axis=-1)[..., :-1]
            squares += np.vdot(z, z)
            rest = np.moveaxis(polynomial, -1, axis)
        return float(a @ a + squares / l2) / 2


def _polynomials(side: int, order: int) -> Floats:
    """Return an orthonormal basis of what has no differences of an order."""
    places = np.linspace(-1, 1, side)
    return np.linalg.qr(np.polynomial.legendre.legvander(places, min(order, side) - 1))[0]
