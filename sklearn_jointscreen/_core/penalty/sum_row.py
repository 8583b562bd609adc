"""The row through which a sum constraint acts, for code that is not compiled."""

import numpy as np
from numpy.typing import NDArray

from sklearn_jointscreen._core.penalty.compiled import SummedAtoms
from sklearn_jointscreen._core.penalty.dictionary import Dictionary, weigh
from sklearn_jointscreen._core.tuning import ROW_STEP
from sklearn_jointscreen._types import Floats


def suited_rows(dictionary: Dictionary, signals: Floats) -> Floats | None:
    """Return the entry in the row that suits each signal; None if the present one suits all.

    |y| over the sum is best. A far larger entry swamps the atoms that the fit needs, and a far
    smaller one makes the residual's entry in the row swamp its other entries.
    """
    if dictionary.constraints is None or dictionary.constraints.total is None:
        return None
    (least, most), row = dictionary.norm_range, dictionary.sum_row
    ends = [abs(end) for end in dictionary.constraints.total if 0 < abs(end) < np.inf]
    if not ends or row / ROW_STEP < least <= most < row * ROW_STEP:
        return None
    sizes = np.abs(signals).max(axis=1) * np.sqrt(signals.shape[1])
    steps = np.trunc(np.log(np.clip(sizes / max(ends), least, most) / row) / np.log(ROW_STEP))
    return row * ROW_STEP**steps if steps.any() else None


def with_row(dictionary: Dictionary, row: float) -> Dictionary:
    """Return the same problem with another entry in the row; ``dictionary`` if it has that one."""
    if row == dictionary.sum_row:
        return dictionary
    return dictionary.on(SummedAtoms(dictionary.atoms.plain, row))


def without_row(dictionary: Dictionary) -> Dictionary:
    """Return the atoms that tests must cover, as a fitter of test vectors knows them."""
    if not dictionary.has_sum:
        return dictionary
    weights = np.where(dictionary.scaled_norms > 0, 1.0, np.inf)
    return weigh(dictionary.atoms.plain, weights, signed=dictionary.signed)


def extended_vectors(
    dictionary: Dictionary, vectors: Floats, groups: list[NDArray[np.intc]]
) -> Floats:
    """Append the row to each unit test vector, as if that were an atom as long as its group's."""
    norms, row = dictionary.atoms.plain.norms, dictionary.sum_row
    lengths = np.array([norms[atoms].mean() if len(atoms) else row for atoms in groups])
    return np.column_stack([vectors * lengths[:, np.newaxis], np.full(len(vectors), row)])


def extended_gram(dictionary: Dictionary, gram: Floats) -> Floats:
    """Return the Gram matrix with the row, given that of the atoms without it."""
    return gram + dictionary.sum_row**2
