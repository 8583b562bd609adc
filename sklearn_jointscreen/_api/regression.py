"""A regression with an intercept and sample weights, reduced to plain least squares."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sklearn_jointscreen._atoms.compiled import Digest
from sklearn_jointscreen._atoms.measure import Digester, Floats, first_pass, measure, refuse
from sklearn_jointscreen._penalty.constraints import Constraints
from sklearn_jointscreen._penalty.dictionary import Dictionary, weigh
from sklearn_jointscreen._tuning import IMPLICIT_MEAN


@dataclass(frozen=True)
class Regression:
    dictionary: Dictionary
    signals: Floats  # (n_targets, n_samples), centred and weighted; perhaps a view of Y
    products: Floats | None  # (1, n_features): X'y, if there is one target
    X_offset: Floats
    y_offset: Floats
    digest: Digest | None


def reduce_regression(
    X: Any,
    Y: NDArray[Any],
    sample_weight: Floats | None,
    *,
    fit_intercept: bool,
    penalty_weights: Floats | None,
    positive: bool,
    constraints: Constraints | None = None,
    digester: Digester | None = None,
    n_threads: int = 1,
) -> Regression:
    """Centre and weight X and the columns of Y, without writing to either.

    Without sample weights X is not copied: the kernels centre it as they read it.
    """
    n_samples = X.shape[0]
    weights = None
    if sample_weight is not None:
        weights = sample_weight / sample_weight.max()
        weights *= n_samples / weights.sum()
    if fit_intercept or weights is not None or Y.shape[1] == 1:
        signals, y_offset = _centred_rows(Y.T, weights, fit_intercept)
    else:
        signals, y_offset = Y.T, np.zeros(Y.shape[1])
    X_offset = None
    intercept = np.ones(n_samples) if fit_intercept else None
    if weights is not None and sparse.issparse(X):
        roots = np.sqrt(weights)
        X = sparse.csc_array((X.data * roots[X.indices], X.indices, X.indptr), shape=X.shape)
        intercept = roots if fit_intercept else None
    elif weights is not None:
        with np.errstate(invalid="ignore", over="ignore"):
            rows, X_offset = _centred_rows(X.T, weights, fit_intercept)
        if not np.isfinite(X_offset).all():  # centring has turned any infinity into NaN
            refuse(X, "X")
        X, intercept = rows.T, None
    offsets: Any = 0.0
    if intercept is not None and sparse.issparse(X):
        X, offsets = _centre_full_columns(X, intercept)
    probe = signals[0] if len(signals) == 1 else np.zeros(n_samples)
    atoms, products, digest = measure(X, probe, intercept, "X", digester, n_threads)
    return Regression(
        weigh(atoms, penalty_weights, signed=not positive, constraints=constraints),
        signals,
        products[np.newaxis] if len(signals) == 1 else None,
        atoms.moments.means + offsets if X_offset is None else X_offset,
        y_offset,
        digest,
    )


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


def _centred_rows(
    rows: NDArray[Any], weights: Floats | None, centre: bool
) -> tuple[Floats, Floats]:
    """Return a centred and weighted float64 copy of some rows, and their means."""
    rows = np.array(rows, np.float64, order="C")
    means = np.zeros(len(rows))
    if centre:
        # Subtracting an entry first makes a constant row exactly zero.
        means += rows[:, 0 if weights is None else weights.argmax()]
        rows -= means[:, np.newaxis]
        rest = (rows.sum(axis=1) if weights is None else rows @ weights) / rows.shape[1]
        rows -= rest[:, np.newaxis]
        means += rest
    if weights is not None:
        rows *= np.sqrt(weights)
    return rows, means
