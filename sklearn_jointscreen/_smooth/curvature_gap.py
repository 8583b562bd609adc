"""The duality gap of a large least-squares fit under differences, from its KKT violations."""

from functools import reduce
from math import inf

import numpy as np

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

    def __init__(
        self, design: Design, weights: Floats | None, differences: Differences, rounding: float
    ) -> None:
        """``rounding`` bounds the norm of the error in a vector of violations."""
        self.differences, self.rounding = differences, rounding
        self.bases = [_polynomials(side, differences.order) for side in differences.sides]
        null_space = reduce(lambda a, b: np.kron(a, b).astype(float), self.bases)
        roots = 1 if weights is None else np.sqrt(weights)
        images = np.array([roots * design.forward(column.copy()) for column in null_space.T])
        self.exists = len(images) <= design.n_samples
        if not self.exists:
            return
        mixes, sizes, units = np.linalg.svd(images, full_matrices=False)
        polynomials, squares = mixes.T @ null_space.T, design.squares(weights)
        # X may not see a polynomial at all, as when an intercept takes the constant. The others it
        # must see by far more than their rounding.
        is_seen = sizes > 64 * tuning.EPSILON * np.sqrt(squares.sum())
        self.exists = bool((sizes[is_seen] ** 2 > tuning.SMALL_PIVOT * squares.max()).all())
        self.seen, self.unseen = polynomials[is_seen] / sizes[is_seen, None], polynomials[~is_seen]
        products = [design.adjoint(roots * unit) for unit in units[is_seen]]
        self.products = np.reshape(products, self.seen.shape)

    def __call__(self, violations: Floats, l2: float) -> float:
        if not self.exists or (np.abs(self.unseen @ violations) > self.rounding).any():
            return inf
        a = self.seen @ violations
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
