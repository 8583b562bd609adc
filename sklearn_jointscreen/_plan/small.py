"""Whether many signals are solved on one Gram matrix, and what that needs."""

from typing import NamedTuple

import numpy as np

from sklearn_jointscreen import _tuning as tuning
from sklearn_jointscreen._atoms.measure import Floats
from sklearn_jointscreen._penalty.dictionary import Dictionary


class Small(NamedTuple):
    dictionary: Dictionary
    rows: Floats | None  # dense atoms, without the row of a sum
    gram: Floats  # of all of those
    inverse_trace: float

    def slopes(self, has_l1: bool) -> Floats | None:
        """Return the slope of each atom's l1 penalty, if block pivoting suits; else None.

        It needs few atoms, a regular matrix, and no kink between an atom's bounds.
        """
        weights, lower, upper = self.dictionary.limits[2:]
        if len(weights) > tuning.PIVOT_ATOMS or self.inverse_trace == np.inf:
            return None
        if has_l1 and ((lower < 0) & (upper > 0) & (weights > 0)).any():
            return None
        return np.where(lower < 0, -weights, weights)


def dense_small(dictionary: Dictionary, gram: Floats, inverse_trace: float) -> Small | None:
    """``gram`` is that of the live atoms, with any row for a sum."""
    atoms, count = dictionary.atoms.plain, dictionary.atoms.shape[1]
    if count > tuning.SMALL_DICTIONARY or count * atoms.length > tuning.SMALL_ENTRIES:
        return None
    if not atoms.is_dense or not _in_range(dictionary):
        return None
    rows, same = atoms.as_rows(), len(gram) == count and atoms is dictionary.atoms
    return Small(dictionary, rows, gram if same else rows @ rows.T, inverse_trace)


def sparse_small(dictionary: Dictionary, n_signals: int) -> Small | None:
    """A sparse dictionary gets its matrix only for a batch that repays it."""
    atoms, count = dictionary.atoms, dictionary.atoms.shape[1]
    if not atoms.is_sparse or atoms.row or not _in_range(dictionary):
        return None
    few = n_signals < max(tuning.FEW_SIGNALS, count / tuning.SPARSE_ATOMS_A_SIGNAL)
    if few or 8 * count**2 > tuning.SPARSE_GRAM_BYTES:
        return None
    return Small(dictionary, None, atoms.gram(np.arange(count, dtype=np.intc)), np.inf)


def _in_range(dictionary: Dictionary) -> bool:
    least, most = dictionary.norm_range
    return bool(least > 1e-50 and most < 1e50)
