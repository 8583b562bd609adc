"""Finds a subspace that lets the packed atoms be half as long."""

import numpy as np

from sklearn_jointscreen._index.directions import Directions
from sklearn_jointscreen._problem.dictionary import Dictionary, Floats

#: The most that a typical unit atom may lie outside the subspace. Atoms further out leave
#: so many bounds in doubt that checking them costs more than the shorter pass saves.
NEAR = 0.003


def principal_half(dictionary: Dictionary) -> Floats | None:
    """Return orthonormal rows, about half as many as samples, that nearly span the atoms.

    Return None if there are no such rows, or too few atoms to repay finding them.
    """
    directions = Directions(dictionary)
    n_atoms, n_samples = directions.shape
    if dictionary.signed or not 32 <= n_samples <= min(768, n_atoms / 32):
        return None
    sample = directions.sample(5 * n_samples, np.random.default_rng(0))
    is_probe = np.arange(len(sample)) % 5 == 0
    fitted = sample[~is_probe]
    basis = np.linalg.eigh(fitted.T @ fitted)[1].T[-(n_samples // 4 * 2 - 1) :].copy()
    captured = ((sample[is_probe] @ basis.T) ** 2).sum(axis=1)
    return basis if captured.mean() > 1 - NEAR**2 else None
