"""Checks a Gram matrix that the caller has passed as ``precompute``."""

from typing import Any

import numpy as np

from sklearn_jointscreen._checks import real_array
from sklearn_jointscreen._core.atoms.measure import SMALLEST_ROOT
from sklearn_jointscreen._core.penalty.dictionary import Dictionary
from sklearn_jointscreen._core.penalty.sum_row import extended_gram
from sklearn_jointscreen._types import Floats
from sklearn_jointscreen._warnings import warn_user


def check_gram(precompute: Any, dictionary: Dictionary) -> Floats | None:
    """Return the caller's Gram matrix on the live atoms, or None if it must be recomputed."""
    gram, live = real_array("precompute", precompute), dictionary.live_atoms()
    n_atoms = len(dictionary.atoms.norms)
    if gram.shape != (n_atoms, n_atoms):
        raise ValueError(f"precompute must have shape {(n_atoms, n_atoms)}, got {gram.shape}.")
    if len(live) == 0:
        return None
    gram = extended_gram(dictionary, gram[np.ix_(live, live)])
    probe = np.zeros(n_atoms)
    norms = np.maximum(dictionary.atoms.norms[live], SMALLEST_ROOT)
    probe[live] = np.random.default_rng(0).standard_normal(len(live)) / norms
    error = gram @ probe[live] - dictionary.atoms.correlate(dictionary.atoms.combine(probe))[live]
    if np.abs(error / norms).max() <= 1e-4 * np.sqrt(len(live)):
        return gram
    if not (dictionary.atoms.centred and np.isfinite(gram).all()):
        raise ValueError(
            "precompute is not the Gram matrix of X, as centred and weighted for this fit."
        )
    warn_user(
        "precompute is not the Gram matrix of X centred to fit the intercept; recomputing it."
    )
    return None
