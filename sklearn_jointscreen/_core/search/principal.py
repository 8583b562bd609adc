"""Finds a subspace that lets the packed atoms be half as long."""

import numpy as np

from sklearn_jointscreen._core import tuning
from sklearn_jointscreen._core.penalty.dictionary import Dictionary
from sklearn_jointscreen._core.search.directions import Directions
from sklearn_jointscreen._types import Floats


def principal_half(dictionary: Dictionary) -> Floats | None:
    """Return orthonormal rows, about half as many as samples, that nearly span the atoms.

    Return None if there are no such rows, or too few atoms to repay finding them.
    """
    directions = Directions(dictionary)
    n_atoms, n_samples = directions.shape
    longest = min(tuning.HALF_MOST_SAMPLES, n_atoms / tuning.HALF_WIDTH)
    if dictionary.signed or not tuning.HALF_FEWEST_SAMPLES <= n_samples <= longest:
        return None
    sample = directions.sample(5 * n_samples, np.random.default_rng(0))
    is_probe = np.arange(len(sample)) % 5 == 0
    fitted = sample[~is_probe]
    basis = np.linalg.eigh(fitted.T @ fitted)[1].T[-(n_samples // 4 * 2 - 1) :].copy()
    captured = ((sample[is_probe] @ basis.T) ** 2).sum(axis=1)
    return basis if captured.mean() > 1 - tuning.NEAR_HALF**2 else None
