"""Judges every solver alike, in float64 and from its coefficients alone."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import nnls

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


def operator_gap(X: Any, y: Any, w: Any, lam: float) -> float:
    """As ``worst_gap``, for one signal and an X that has only ``matvec`` and ``rmatvec``."""
    residual = y - X.matvec(w)
    u = residual * lam / max(lam, X.rmatvec(residual).max())
    gap = residual @ residual / 2 + lam * w.sum() - (u @ y - u @ u / 2)
    return float(gap / (y @ y)) if w.min() >= 0 else np.inf


def masked_gap(X: Any, signals: Any, codes: Any, lambdas: Any) -> float:
    """As ``worst_gap``, for rows of codes, and signals whose NaN entries do not count."""
    codes = codes.toarray() if sparse.issparse(codes) else codes
    y, residuals = np.nan_to_num(signals), np.nan_to_num(signals - codes @ X.T)
    u = residuals * (lambdas / np.maximum(lambdas, (residuals @ X).max(axis=1)))[:, np.newaxis]
    gaps = (residuals**2 / 2 - u * y + u**2 / 2).sum(axis=1) + lambdas * codes.sum(axis=1)
    return float((gaps / (y**2).sum(axis=1)).max()) if codes.min() >= 0 else np.inf


def bounded_gap(
    X: Any, signals: Any, codes: Any, lower: float, upper: float, total: float | None = None
) -> float:
    """Return the largest gap over |y|^2 of least squares in a box, with a sum if given.

    It is how far the linearised objective can fall. Constraints must hold to 1e-9.
    """
    codes = np.atleast_2d(codes.toarray() if sparse.issparse(codes) else codes)
    signals = np.atleast_2d(signals)
    slopes = (signals - codes @ X.T) @ X
    misses = [lower - codes.min(), codes.max() - upper]
    if total is None:
        best = np.maximum(slopes * lower, slopes * upper).sum(axis=1)
    else:
        filled = np.clip(total - upper * np.arange(X.shape[1]), 0, upper)
        best = np.sort(slopes, axis=1)[:, ::-1] @ filled
        misses.append(np.abs(codes.sum(axis=1) - total).max())
    gaps = (best - (slopes * codes).sum(axis=1)) / (signals**2).sum(axis=1)
    return float(np.abs(gaps).max()) if max(misses) <= 1e-9 else np.inf


def net_gap(X: Any, signals: Any, codes: Any, l1: float, l2: float, excluded: Any = None) -> float:
    """Return the largest gap over |y|^2 of an elastic net, whose dual has no constraint."""
    signals, codes, gaps = sparse.csr_array(_rows(signals)), sparse.csr_array(_rows(codes)), []
    for start in range(0, signals.shape[0], 200):
        y, w = (rows[start : start + 200].toarray() for rows in (signals, codes))
        products = (y - w @ X.T) @ X
        if excluded is not None:
            barred = excluded[start : start + 200].toarray() != 0
            products[barred] = np.where(w[barred] == 0, 0, np.inf)
        terms = w * (l1 + l2 * w / 2 - products) + np.maximum(products - l1, 0) ** 2 / (2 * l2)
        gaps.append(terms.sum(axis=1) / np.maximum((y**2).sum(axis=1), 1e-300))
    return float(np.concatenate(gaps).max()) if codes.min() >= 0 else np.inf


def excess_loss(X: Any, signals: Any, codes: Any) -> float:
    """Return the most that the loss over |y|^2 exceeds that of SciPy's NNLS, on 2,000 signals."""
    signals, codes = _rows(signals), _rows(codes)
    if codes.min() < 0:
        return np.inf
    some = np.arange(0, len(signals), -(-len(signals) // 2000))
    best = np.array([nnls(X, y, maxiter=10**5)[1] for y in signals[some]])
    codes = sparse.csr_array(codes)[some]
    losses = ((signals[some] - codes @ X.T) ** 2).sum(axis=1)
    return float(((losses - best**2) / 2 / (signals[some] ** 2).sum(axis=1)).max(initial=0))


def _rows(array: Any) -> Any:
    return array if sparse.issparse(array) else np.atleast_2d(array)


def accept(gap: float, tolerance: float) -> None:
    """Stop the benchmark if an answer of ours is not good enough to be timed."""
    if not gap <= tolerance:
        raise AssertionError(f"The referee rejects a relative gap of {gap:.2e} > {tolerance:g}.")


def group_gap(X: Any, y: Any, W: Any, strength: float, size: int, signed: bool) -> float:
    """Return the gap over |y|^2, where W has a column for each target and groups have one size."""
    Y, n_groups = y.reshape(len(y), -1), X.shape[1] // size
    if not signed and W.min() < 0:
        return np.inf
    R = Y - X @ W
    products = X.T @ R if signed else np.maximum(X.T @ R, 0)
    U = R / max(1, np.linalg.norm(products.reshape(n_groups, -1), axis=1).max() / strength)
    primal = np.vdot(R, R) / 2 + strength * np.linalg.norm(W.reshape(n_groups, -1), axis=1).sum()
    return float((primal - np.vdot(U, Y) + np.vdot(U, U) / 2) / np.vdot(Y, Y))
