"""A regression with an intercept and sample weights, reduced to plain least squares."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sklearn_jointscreen._core.atoms.compiled import Summary
from sklearn_jointscreen._core.atoms.measure import Summariser, first_pass, measure
from sklearn_jointscreen._core.atoms.source import Source
from sklearn_jointscreen._core.atoms.weighting import (
    centred_columns,
    centred_rows,
    scaled_samples,
    with_unit_mean,
)
from sklearn_jointscreen._core.penalty.constraints import Constraints
from sklearn_jointscreen._core.penalty.dictionary import Dictionary, weigh
from sklearn_jointscreen._core.tuning import IMPLICIT_MEAN
from sklearn_jointscreen._types import Floats


@dataclass(frozen=True)
class Regression:
    dictionary: Dictionary
    signals: Floats  # (n_targets, n_samples), centred and weighted; perhaps a view of Y
    products: Floats | None  # (1, n_features): X'y, if there is one target
    X_offset: Floats
    y_offset: Floats
    summary: Summary | None


def reduce_regression(
    X: Any,
    Y: NDArray[Any],
    sample_weight: Floats | None,
    *,
    fit_intercept: bool,
    penalty_weights: Floats | None,
    positive: bool,
    constraints: Constraints | None = None,
    summariser: Summariser | None = None,
    n_threads: int = 1,
) -> Regression:
    """Centre and weight X and the columns of Y, without writing to either.

    Without sample weights X is not copied: the kernels centre it as they read it.
    """
    n_samples = X.shape[0]
    weights = None if sample_weight is None else with_unit_mean(sample_weight)
    if fit_intercept or weights is not None or Y.shape[1] == 1:
        signals, y_offset = centred_rows(Y.T, weights, fit_intercept)
    else:
        signals, y_offset = Y.T, np.zeros(Y.shape[1])
    probe = signals[0] if len(signals) == 1 else np.zeros(n_samples)
    offsets: Any = 0.0
    if isinstance(X, Source):
        measured = X.measure(probe, None if weights is None else np.sqrt(weights), fit_intercept)
    else:
        X, intercept, offsets = _weighted(X, weights, fit_intercept)
        measured = measure(X, probe, intercept, "X", summariser, n_threads)
    return Regression(
        weigh(measured.atoms, penalty_weights, signed=not positive, constraints=constraints),
        signals,
        measured.products[np.newaxis] if len(signals) == 1 else None,
        measured.atoms.moments.means + offsets,
        y_offset,
        measured.summary,
    )


def _weighted(X: Any, weights: Floats | None, centre: bool) -> tuple[Any, Floats | None, Any]:
    """Return weighted X, the column that it is still to be centred on, and the means taken out."""
    intercept = np.ones(X.shape[0]) if centre else None
    if sparse.issparse(X):
        if weights is not None:
            roots = np.sqrt(weights)
            X, intercept = scaled_samples(X, roots), roots if centre else None
        X, offsets = (X, 0.0) if intercept is None else _centre_full_columns(X, intercept)
        return X, intercept, offsets
    if weights is None:
        return X, intercept, 0.0
    X, offsets = centred_columns(X, weights, centre)
    return X, None, offsets


def _centre_full_columns(X: Any, intercept: Floats) -> tuple[Any, Any]:
    """Subtract the means that would cancel digits if left implicit; return X and those means.

    Only a nearly full column can have a mean far above its spread, so this adds few entries.
    """
    full = np.flatnonzero(2 * np.diff(X.indptr) > X.shape[0])
    if len(full) == 0:
        return X, 0.0
    atoms, _, raw, _ = first_pass(X[:, full], intercept, intercept)
    cancels = (atoms.norms > 0) & (atoms.norms < np.sqrt(raw / IMPLICIT_MEAN))
    offsets = np.zeros(X.shape[1])
    offsets[full] = np.where(cancels, atoms.moments.means, 0)
    if not offsets.any():
        return X, 0.0
    outer = sparse.csc_array(intercept[:, np.newaxis]) @ sparse.csc_array(offsets[np.newaxis])
    X = (X - outer).tocsc()
    X.sum_duplicates()
    return X, offsets
