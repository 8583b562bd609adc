"""What the certificate and screening must know of the atoms, where a penalty is missing."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from sklearn_jointscreen._core import tuning
from sklearn_jointscreen._core.atoms.measure import SMALLEST_SQUARE
from sklearn_jointscreen._core.penalty.dictionary import Dictionary
from sklearn_jointscreen._types import Floats


class HalfSpace(NamedTuple):
    """A unit vector t that has a positive product with each of some atoms."""

    direction: Floats
    heights: Floats  # the products, rounded down
    least_cosine: float  # 0 if no such vector was found
    weight_over_height: float  # the largest such ratio of an atom


def half_space(dictionary: Dictionary, listed: NDArray[np.intc]) -> HalfSpace:
    """Try the mean direction of the atoms, which serves every nonnegative kernel."""
    if len(listed) and not dictionary.signed and dictionary.constraints is None:
        norms = dictionary.atoms.norms
        shares = np.zeros(len(norms))
        shares[listed] = 1 / norms[listed]
        mean = dictionary.atoms.combine(shares)
        mean /= np.linalg.norm(mean) or 1
        heights = dictionary.atoms.correlate(mean) - dictionary.atoms.precision * norms
        least = (heights[listed] / norms[listed]).min()
        if least > dictionary.atoms.precision:
            weights = 1 if dictionary.weights is None else dictionary.weights[listed]
            with np.errstate(over="ignore"):
                return HalfSpace(mean, heights, least, (weights / heights[listed]).max())
    return HalfSpace(np.empty(0), np.empty(0), 0.0, 0.0)


def inverse_trace(dictionary: Dictionary, gram: Floats, norms: Floats) -> float:
    """Return the trace of the inverse Gram matrix of unit atoms; infinity if it is not trusted."""
    low, high = (dictionary.constraints and dictionary.constraints.total) or (0, 0)
    if low < high:  # the row of a sum adds curvature that the problem lacks inside the range
        return np.inf
    return _inverse_trace(gram, norms) if _may_be_independent(dictionary, norms) else np.inf


def _may_be_independent(dictionary: Dictionary, norms: Floats) -> bool:
    return 0 < len(norms) <= dictionary.atoms.shape[0] and norms.min() ** 2 >= SMALLEST_SQUARE


def _inverse_trace(gram: Floats, norms: Floats) -> float:
    cosines = gram / norms
    cosines /= norms[:, np.newaxis]
    factor, failed = lapack.dpotrf(cosines.T, overwrite_a=True)
    if failed or np.diagonal(factor).min() ** 2 < 1 / tuning.TRUSTED_TRACE:
        return np.inf
    inverse = lapack.dtrtri(factor, overwrite_c=True)[0].ravel("K")
    with np.errstate(over="ignore", invalid="ignore"):
        trace = float(inverse @ inverse)
    return trace if trace < tuning.TRUSTED_TRACE else np.inf


def independence(
    dictionary: Dictionary, listed: NDArray[np.intc], gram: Floats | None = None
) -> float:
    """Return a g with |Xw| >= g * sum |w_j| |x_j| on a few atoms, or 0 if none is known.

    Their ``gram`` matrix is computed unless it is given.
    """
    norms = dictionary.atoms.norms[listed]
    if len(listed) > tuning.SPREAD_ATOMS or not _may_be_independent(dictionary, norms):
        return 0.0
    # No eigenvalue is below one over the trace of the inverse.
    least = 1 / _inverse_trace(dictionary.atoms.gram(listed) if gram is None else gram, norms)
    least -= 4 * len(listed) * dictionary.atoms.precision
    return float(np.sqrt(max(least, 0) / len(listed)))


def scaled_squares(dictionary: Dictionary) -> float:
    """Return the sum of |x_j|^2 / weights_j over the atoms that have a penalty, rounded up."""
    norms = dictionary.atoms.norms
    weights = np.ones(len(norms)) if dictionary.weights is None else dictionary.weights
    with np.errstate(over="ignore"):
        total = (norms / np.where(weights > 0, weights, np.inf)) @ norms
    return float(total) * (1 + 1e-6) + SMALLEST_SQUARE
