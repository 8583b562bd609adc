"""How large the coefficients with no penalty can be, which screening must know."""

import numpy as np
from numpy.typing import NDArray

from sklearn_jointscreen._problem.dictionary import Dictionary, Floats

MOST_ATOMS = 256  # for which an eigenvalue is worth computing


def independence(dictionary: Dictionary, l1: Floats, l2: Floats) -> Floats:
    """Return, at each level, a g with |Xw| >= g * sum |w_j| |x_j| on the unpenalised atoms.

    It is 0 where no bound is known, and then nothing is screened.
    """
    bounds = np.zeros(len(l1))
    if len(dictionary.unpenalised):
        bounds[l1 > 0] = _lower_bound(dictionary, dictionary.unpenalised)
    if l1[-1] + l2[-1] == 0:
        bounds[l1 + l2 == 0] = _lower_bound(dictionary, dictionary.live_atoms())
    return bounds


def _lower_bound(dictionary: Dictionary, atoms: NDArray[np.intc]) -> float:
    if len(atoms) == 0:
        return 0.0
    design, norms = dictionary.design(), dictionary.norms[atoms]
    margin, bound = 4 * len(atoms) * dictionary.precision, 0.0
    if not dictionary.signed:  # the least cosine with the mean direction
        shares = np.zeros(len(dictionary.norms))
        shares[atoms] = 1 / norms
        mean = design.combine(shares)
        if mean.any():
            cosines = design.correlate(mean / np.linalg.norm(mean))[atoms] / norms
            bound = cosines.min() - margin
    if bound <= 0 and len(atoms) <= min(MOST_ATOMS, dictionary.X.shape[0]):
        least = np.linalg.eigvalsh(design.gram(atoms) / np.outer(norms, norms))[0]
        bound = np.sqrt(max(least - margin, 0) / len(atoms))
    return max(float(bound), 0.0)
