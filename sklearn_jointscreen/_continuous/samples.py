"""Where y was sampled: the weights, and the baseline that is taken out of y and of every atom."""

from collections.abc import Callable
from numbers import Integral
from typing import Any

import numpy as np
from scipy.special import comb
from sklearn.preprocessing import PolynomialFeatures

from sklearn_jointscreen._checks import check_count, real_array, refuse, scalar
from sklearn_jointscreen._core.atoms.weighting import with_unit_mean
from sklearn_jointscreen._limits import MOST_BASELINE_TERMS, check_limit
from sklearn_jointscreen._types import EPSILON, Floats


def baseline_columns(baseline: Any, X: Floats, frame: Floats, with_constant: bool) -> Floats:
    """Return the free columns. A polynomial is in (X - frame[0]) / frame[1], which keeps digits."""
    if baseline is None:
        return np.empty((len(X), 0))
    if callable(baseline):
        return call_baseline(baseline, X)
    scaled = (X - frame[0]) / frame[1]
    return (scaled[:, np.newaxis] ** _powers(baseline, X.shape[1])[not with_constant :]).prod(2)


def to_plain_powers(degree: int, frame: Floats, coef: Floats) -> Floats:
    """Rewrite a polynomial in the framed X, with its constant first, in powers of X itself."""
    powers = _powers(degree, frame.shape[1])
    lower, upper = powers[:, np.newaxis], powers[np.newaxis]
    terms = comb(upper, lower) * (-frame[0]) ** np.maximum(upper - lower, 0) / frame[1] ** upper
    return terms.prod(axis=2) @ coef


def _powers(degree: Any, n_dims: int) -> Any:
    if not isinstance(scalar(degree), Integral):
        raise TypeError(f"baseline must be None, a degree or a function; got {degree!r}.")
    degree = check_count("baseline", degree, low=0)
    check_limit(comb(degree + n_dims, n_dims, exact=True), MOST_BASELINE_TERMS, "baseline's terms")
    return PolynomialFeatures(degree).fit(np.zeros((1, n_dims))).powers_


def call_baseline(baseline: Callable[[Floats], Any], X: Floats) -> Floats:
    columns = real_array("baseline(X)", baseline(X))
    if columns.ndim not in (1, 2) or len(columns) != len(X):
        raise ValueError(f"baseline(X) must have shape ({len(X)}, n_columns), got {columns.shape}.")
    if not np.isfinite(columns).all():
        refuse(columns, "baseline(X)")
    return columns.reshape(len(X), -1)


def _orthonormal(rows: Floats) -> tuple[Floats, Floats]:
    """Return an orthonormal basis of some rows, and the mix of them that gives each of its own.

    The many rows of a spline are well conditioned, and their Gram matrix is ten times as fast.
    """
    if len(rows) > 4:
        squares, mixes = np.linalg.eigh(rows @ rows.T)
        if squares[0] > 1e-6 * squares[-1]:
            mixes /= np.sqrt(squares)
            return mixes.T @ rows, mixes
    left, values, right = np.linalg.svd(rows, False)
    rank = np.count_nonzero(values > EPSILON * rows.shape[1] * values[:1].sum())
    return np.ascontiguousarray(right[:rank]), left[:, :rank] / values[:rank]


class Samples:
    """The rows of positive weight, sorted by X.

    ``reduce`` turns the weighted fit into plain least squares.
    """

    def __init__(self, X: Floats, weights: Floats | None, intercept: bool, baseline: Any) -> None:
        kept = np.arange(len(X)) if weights is None else np.flatnonzero(weights)
        # A user's function sees the rows in the order in which they were given.
        self.given_X = X[kept]
        self.given_X.flags.writeable = False
        self.sorting = np.lexsort(self.given_X.T[1::-1])
        self.kept, self.came_sorted = kept[self.sorting], bool((np.diff(self.sorting) > 0).all())
        self.X, self.n, self.intercept = X[self.kept], len(kept), intercept
        self.weights = np.ones(self.n) if weights is None else with_unit_mean(weights[self.kept])
        self.roots = None if weights is None else np.sqrt(self.weights)
        low, high = self.X.min(axis=0), self.X.max(axis=0)
        self.frame = np.array([(low + high) / 2, np.where(high > low, (high - low) / 2, 1)])
        columns = baseline_columns(baseline, X, self.frame, not intercept)[self.kept]
        self.columns = np.column_stack([np.ones((self.n, int(intercept))), columns])
        # Measured from a row and in its own scale, no column hides another.
        self.shifts = np.append(np.zeros(int(intercept)), columns[0] * intercept)
        shifted = self.weigh((self.columns - self.shifts).T)
        largest = np.abs(shifted).max(axis=1)
        self.scales = np.where(largest > 0, largest, 1)
        self.basis, self.inverse = _orthonormal(shifted / self.scales[:, np.newaxis])

    def count_distinct(self, y: Floats) -> int:
        """Count the samples, but those that are repeated with the same y only once."""
        if (np.diff(self.X[:, :2], axis=0) != 0).any(axis=1).all():
            return self.n
        return len(np.unique(np.column_stack([self.X, y]), axis=0))

    def weigh(self, rows: Floats) -> Floats:
        return rows if self.roots is None else rows * self.roots

    def project(self, weighted: Floats) -> Floats:
        """Take the baseline out of some weighted rows."""
        if len(self.basis) == 0:
            return weighted
        rest = np.dot(weighted @ self.basis.T, self.basis)
        return np.subtract(weighted, rest, out=rest)

    def reduce(self, y: Floats) -> Floats:
        """Weigh y and take the baseline out of it; what is only rounding becomes zero."""
        weighted = self.weigh(y - self.intercept * y[0])
        rest = self.project(self.project(weighted))
        return rest * (np.abs(rest).max() > 16 * EPSILON * np.abs(weighted).max())

    def fit_baseline(self, y: Floats, explained: Floats) -> Floats:
        """Return the least-squares coefficients of ``columns``, the intercept first.

        ``explained`` has the products of the atoms' weighted sum with ``basis``.
        """
        coef = self.inverse @ (self.basis @ self.weigh(y) - explained) / self.scales
        coef[: self.intercept] -= self.shifts @ coef
        return coef
