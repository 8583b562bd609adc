"""Judges every solver alike, in float64 and from its coefficients alone."""

from typing import Any

import numpy as np
from scipy import sparse

FIT_TOLERANCE = 1e-6
BATCH_TOLERANCE = 1e-8


def worst_gap(X: Any, signals: Any, coefs: Any, lambdas: Any, intercept: bool = False) -> float:
    """Return the largest duality gap over |y|^2, or infinity for a negative coefficient.

    ``coefs`` has a column for each problem. ``signals`` (rows) and ``lambdas`` have one
    entry for each, or one for all.
    """
    X = X.astype(np.float64, copy=False)
    coefs = sparse.csc_array(coefs, dtype=np.float64)
    if not (coefs.data >= 0).all():
        return np.inf
    count = coefs.shape[1]
    signals = np.broadcast_to(np.asarray(signals, np.float64), (count, X.shape[0]))
    lambdas = np.broadcast_to(lambdas, count)
    gaps = []
    for start in range(0, count, 50):
        part = slice(start, start + 50)
        y, w, lam = signals[part], coefs[:, part], lambdas[part]
        fitted = w.T @ X.T
        residuals = y - (fitted.toarray() if sparse.issparse(fitted) else fitted)
        if intercept:
            y = y - y.mean(axis=1, keepdims=True)
            residuals -= residuals.mean(axis=1, keepdims=True)
        u = residuals * (lam / np.maximum(lam, (residuals @ X).max(axis=1)))[:, np.newaxis]
        primal = (residuals**2).sum(axis=1) / 2 + lam * w.sum(axis=0)
        dual = (u * y).sum(axis=1) - (u**2).sum(axis=1) / 2
        gaps.append((primal - dual) / (y**2).sum(axis=1))
    return float(np.nan_to_num(np.concatenate(gaps), nan=np.inf).max())


def accept(gap: float, tolerance: float) -> None:
    """Stop the benchmark if an answer of ours is not good enough to be timed."""
    if not gap <= tolerance:
        raise AssertionError(f"The referee rejects a relative gap of {gap:.2e} > {tolerance:g}.")
