"""What is kept of a fit so that the covariance of its table can be made when it is asked for.

The matrix itself would grow as the square of the peaks, and few users want it for a whole map.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solve_triangular

from sklearn_jointscreen._types import Floats


class Uncertainty(NamedTuple):
    """It is stored as a plain tuple. Each quantity of each peak may have a scale of its own."""

    slopes: Floats  # of each peak's quantities along its unknowns
    places: NDArray[np.integer]  # of those unknowns in the Hessian; -1 for one that is fixed
    factor: Floats  # the rows of the Hessian's Cholesky factor, one after another
    firsts: NDArray[np.intc]  # the column at which each of them starts
    moves: Floats  # of each peak's quantities, with each independent error of shared parameters

    def of_peaks(self, order: NDArray[np.intp]) -> "Uncertainty":
        return self._replace(
            slopes=self.slopes[order], places=self.places[order], moves=self.moves[order]
        )

    def correlations(self) -> Floats:
        """Return those of all the quantities, peak by peak."""
        size = len(self.firsts)
        lower = np.zeros((size, size))
        lower[np.tri(size, dtype=bool) & (np.arange(size) >= self.firsts[:, np.newaxis])] = (
            self.factor
        )
        roots = np.zeros((size + 1, size))  # the last row serves the fixed unknowns
        if size:
            roots[:size] = solve_triangular(lower, np.eye(size), lower=True, check_finite=False).T
        parts = np.concatenate([self.slopes @ roots[self.places], self.moves], axis=2)
        parts = np.nan_to_num(parts.reshape(parts.shape[0] * parts.shape[1], parts.shape[2]))
        parts /= np.maximum(np.abs(parts).max(axis=1, keepdims=True, initial=0), 1e-300)
        parts /= np.maximum(np.linalg.norm(parts, axis=1, keepdims=True), 1)
        return parts @ parts.T


def covariance_of(uncertainty: Uncertainty, errors: Floats) -> Floats:
    """Return the covariance of the entries that exist, whose variances are those of the table.

    An entry that the data do not determine has an infinite variance, and no covariance.
    """
    exists = ~np.isnan(errors)
    correlations, errors = uncertainty.correlations()[np.ix_(exists, exists)], errors[exists]
    finite = np.where(np.isinf(errors), 0, errors)
    matrix = correlations * np.outer(finite, finite)
    np.fill_diagonal(matrix, errors**2)
    return matrix
