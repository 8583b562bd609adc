"""The l1 penalty and the constraints on whole vectors, for the solvers that work in NumPy."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq

from sklearn_jointscreen._core.penalty.dictionary import Dictionary
from sklearn_jointscreen._types import EPSILON, Floats


class Face(NamedTuple):
    """A box round a point in which the penalty is linear, with the sums that are allowed there."""

    low: Floats
    high: Floats
    total: tuple[float, float]

    def nearest(self, w: Floats) -> Floats:
        """Return the point of the face that is nearest to w."""
        inside = np.minimum(np.maximum(w, self.low), self.high)
        found = inside.sum()
        goal = min(max(found, self.total[0]), self.total[1])
        if goal == found:
            return inside

        def excess(shift: float) -> float:
            return float(np.clip(w - shift, self.low, self.high).sum() - goal)

        return np.clip(w - _falling_root(excess, (found - goal) / len(w)), self.low, self.high)

    def room(self, w: Floats, step: Floats) -> float:
        """Return the share of a step at which the first coefficient comes to an end of the box."""
        left = np.where(step < 0, w - self.low, self.high - w)
        meets = (left > 0) & (left < np.abs(step))
        return float((left[meets] / np.abs(step[meets])).min(initial=1))


class Violations(NamedTuple):
    """How fast the objective falls as each coefficient rises; zero where no move would lower it."""

    rates: Floats
    moving: NDArray[np.bool_]  # the coefficients that are free, or that should leave their rest
    multiplier: float  # that of the sum, which has been taken out of the rates
    slopes: Floats  # the same for the one way that an atom at a bound can go, however unwilling
    at_bound: NDArray[np.bool_]  # those that have just one way

    def freeing(self, atoms: NDArray[np.bool_]) -> "Violations":
        """Let more atoms leave their bounds, in the hope that their neighbours take them along."""
        atoms = atoms & self.at_bound
        return self._replace(
            rates=np.where(atoms, self.slopes, self.rates), moving=self.moving | atoms
        )


def whole_face(dictionary: Dictionary) -> Face:
    """Return all that is feasible. The l1 penalty need not be linear there."""
    _, lower, upper = dictionary.terms
    return Face(lower, upper, dictionary.total)


def violations(dictionary: Dictionary, l1: float, w: Floats, descent: Floats) -> Violations:
    """Return the KKT violations, given minus the gradient of the smooth part of the objective."""
    weights, lower, upper = dictionary.terms
    above = np.where(w < upper, l1 * np.where(w >= 0, weights, -weights) if l1 else 0, np.inf)
    below = np.where(w > lower, l1 * np.where(w > 0, weights, -weights) if l1 else 0, -np.inf)

    def rates(multiplier: float) -> Floats:
        rest = descent - multiplier
        return rest - np.minimum(np.maximum(rest, below), above)

    multiplier = 0.0
    at_least, at_most = dictionary.ends_of_sum(w)
    if at_least or at_most:
        # The best multiplier leaves rates that add up to zero. An end allows only one sign of it.
        drift = rates(0).sum()
        if at_most if drift > 0 else at_least:
            multiplier = _falling_root(lambda value: float(rates(value).sum()), drift / len(w))
    found = rates(multiplier)
    slopes = descent - multiplier - np.where(w < upper, above, below)
    at_bound = (w < upper) != (w > lower)
    return Violations(found, (found != 0) | (above == below), multiplier, slopes, at_bound)


def face_ahead(dictionary: Dictionary, l1: float, w: Floats, found: Violations) -> Face:
    """Return the face in which the moving coefficients go on, while the others stay at rest."""
    weights, low, high = dictionary.terms
    if l1 and dictionary.has_kinks:
        signs = np.where(w == 0, found.rates * ~found.at_bound, w) * weights
        low = np.where(signs > 0, np.maximum(low, 0), low)
        high = np.where(signs < 0, np.minimum(high, 0), high)
    total = dictionary.total
    if found.multiplier:
        total = (total[found.multiplier > 0],) * 2
    return Face(np.where(found.moving, low, w), np.where(found.moving, high, w), total)


def _falling_root(function: Callable[[float], float], start: float) -> float:
    """Return the root of a falling, piecewise linear function. It is no nearer to 0 than ``start``.

    If rounding keeps the function from reaching zero, this is a place where it has stopped falling.
    """
    near, far = 0.0, start
    for _ in range(100):
        if not function(far) * start > 0:
            return float(brentq(function, near, far, xtol=abs(far) * EPSILON)) if far else 0.0
        near, far = far, 4 * far
    return far
