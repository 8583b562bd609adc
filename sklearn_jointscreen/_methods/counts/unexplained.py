"""The error for a count that no coefficients could explain."""

import numpy as np

from sklearn_jointscreen._core.penalty.dictionary import Dictionary
from sklearn_jointscreen._core.run.batch import Batch
from sklearn_jointscreen._methods.counts.tuning import LEAST_MEAN


class UnexplainedCount(ValueError):
    """The likelihood is zero whatever the coefficients are."""


def unexplained_count(
    sample: int, dictionary: Dictionary, has_intercept: bool, batch: Batch, row: int
) -> UnexplainedCount:
    """Return the error for a count whose mean is zero, or too small to divide by."""
    atoms, usable = dictionary.atoms, dictionary.live_atoms()
    if batch.listed is not None:
        listed = batch.listed[[row]].indices
        usable = usable[np.isin(usable, listed, invert=not batch.only_listed)]
    entry = (np.arange(atoms.shape[0]) == sample).astype(np.float64)
    # An entry is a share of its atom's norm, since the coefficient takes up the atom's own size.
    shares = atoms.correlate_some(usable, entry) / atoms.norms[usable] if len(usable) else 0
    largest = max(np.max(shares, initial=0), has_intercept)
    if largest == 0 and (batch.background is None or batch.background[row, sample] == 0):
        cause = "every atom that may be used is zero there, and so is the background."
    else:
        cause = f"its mean stays under {LEAST_MEAN:g} of the average count, which is too small"
        if largest > LEAST_MEAN**0.5:
            cause += " to fit: the penalty holds the coefficients that low. Lower alpha."
        else:
            cause += f" to fit: no atom has more than {largest:.1e} of its norm there."
    signal = "" if batch.numbers is None else f" of signal {batch.numbers[row]}"
    return UnexplainedCount(
        f"Entry {sample}{signal} has a count, but {cause} Add a background or a constant atom, or "
        "give that entry a weight of zero."
    )
