"""What the certificate and screening must know of the atoms, where a penalty is missing."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from sklearn_jointscreen._problem.dictionary import SMALLEST_SQUARE, Dictionary, Floats

MOST_ATOMS = 256  # for which an eigenvalue is worth computing
#: Beyond this trace of its inverse, the rounding of a Gram matrix rivals its least eigenvalue.
TRUSTED_TRACE = 1e10


class HalfSpace(NamedTuple):
    """A unit vector t that has a positive product with each of some atoms."""

    direction: Floats
    heights: Floats  # the products, rounded down
    least_cosine: float  # 0 if no such vector was found
    lean: float  # the largest penalty weight over height


def half_space(dictionary: Dictionary, atoms: NDArray[np.intc]) -> HalfSpace:
    """Try the mean direction of the atoms, which serves every nonnegative kernel."""
    if len(atoms) and not dictionary.signed:
        design, norms = dictionary.design(), dictionary.norms
        shares = np.zeros(len(norms))
        shares[atoms] = 1 / norms[atoms]
        mean = design.combine(shares)
        mean /= np.linalg.norm(mean) or 1
        heights = design.correlate(mean) - dictionary.precision * norms
        least = (heights[atoms] / norms[atoms]).min()
        if least > dictionary.precision:
            weights = 1 if dictionary.weights is None else dictionary.weights[atoms]
            with np.errstate(over="ignore"):
                return HalfSpace(mean, heights, least, (weights / heights[atoms]).max())
    return HalfSpace(np.empty(0), np.empty(0), 0.0, 0.0)


def inverse_trace(gram: Floats, norms: Floats) -> float:
    """Return the trace of the inverse Gram matrix of unit atoms; infinity if it is not trusted."""
    if norms.min() ** 2 < SMALLEST_SQUARE:
        return np.inf
    factor, failed = lapack.dpotrf((gram / norms / norms[:, np.newaxis]).T, overwrite_a=True)
    if failed or np.diagonal(factor).min() ** 2 < 1 / TRUSTED_TRACE:
        return np.inf
    inverse = lapack.dtrtri(factor, overwrite_c=True)[0].ravel("K")
    with np.errstate(over="ignore", invalid="ignore"):
        trace = float(inverse @ inverse)
    return trace if trace < TRUSTED_TRACE else np.inf


def independence(dictionary: Dictionary, l1: Floats, l2: Floats) -> Floats:
    """Return, at each level, a g with |Xw| >= g * sum |w_j| |x_j| on the unpenalised atoms.

    It is 0 where no bound is known.
    """
    bounds, free = np.zeros(len(l1)), dictionary.unpenalised
    if len(free):
        bounds[l1 > 0] = half_space(dictionary, free).least_cosine or _spread(dictionary, free)
    if l1[-1] + l2[-1] == 0:  # a half-space round all the atoms gives a dual point of its own
        bounds[l1 + l2 == 0] = _spread(dictionary, dictionary.live_atoms())
    return bounds


def _spread(dictionary: Dictionary, atoms: NDArray[np.intc]) -> float:
    """Return the g of ``independence`` from the least eigenvalue of a few atoms."""
    norms = dictionary.norms[atoms]
    if not 0 < len(atoms) <= min(MOST_ATOMS, dictionary.X.shape[0]):
        return 0.0
    if norms.min() ** 2 < SMALLEST_SQUARE:
        return 0.0
    least = np.linalg.eigvalsh(dictionary.design().gram(atoms) / np.outer(norms, norms))[0]
    return float(np.sqrt(max(least - 4 * len(atoms) * dictionary.precision, 0) / len(atoms)))
