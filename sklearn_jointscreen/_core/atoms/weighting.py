"""Copies of X or of signals, centred and with each sample times the root of its weight."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sklearn_jointscreen._checks import refuse
from sklearn_jointscreen._core.atoms.compiled import Atoms
from sklearn_jointscreen._core.atoms.measure import measure
from sklearn_jointscreen._types import Floats


def with_unit_mean(weights: Floats) -> Floats:
    """Return a copy of sample weights whose mean is 1. Even the largest cannot overflow the sum."""
    scaled: Floats = weights / weights.max()
    scaled *= len(scaled) / scaled.sum()
    return scaled


def centred_rows(rows: NDArray[Any], weights: Floats | None, centre: bool) -> tuple[Floats, Floats]:
    """Return a centred and weighted float64 copy of some rows, and their means."""
    rows = np.array(rows, np.float64, order="C")
    means = np.zeros(len(rows))
    if centre:
        # Subtracting an entry first makes a constant row exactly zero.
        means += rows[:, 0 if weights is None else weights.argmax()]
        rows -= means[:, np.newaxis]
        rest = (
            rows.sum(axis=1) / rows.shape[1] if weights is None else rows @ weights / weights.sum()
        )
        rows -= rest[:, np.newaxis]
        means += rest
    if weights is not None:
        rows *= np.sqrt(weights)
    return rows, means


def centred_columns(X: NDArray[Any], weights: Floats, centre: bool) -> tuple[Floats, Floats]:
    """Return a centred and weighted copy of a dense X that is not checked yet, and its means."""
    with np.errstate(invalid="ignore", over="ignore"):
        rows, means = centred_rows(X.T, weights, centre)
    if not np.isfinite(means).all():  # centring has turned any infinity into NaN
        refuse(X, "X")
    return rows.T, means


def scaled_samples(X: Any, roots: Floats) -> Any:
    """Return a dense or CSC matrix with each row times a factor."""
    if sparse.issparse(X):
        return sparse.csc_array((X.data * roots[X.indices], X.indices, X.indptr), X.shape)
    return X * roots[:, np.newaxis]


def weighted_atoms(atoms: Atoms, roots: Floats) -> Atoms:
    """Return a copy of a coder's atoms for one signal, whose weights have these roots."""
    columns = scaled_samples(atoms.plain.contents()[0], roots)
    return measure(columns, roots, None, "dictionary, times sample_weight,").atoms


def unit_of(values: NDArray[Any]) -> float:
    """Return a power of two just above all the values. Dividing by it keeps squares in range."""
    return float(np.ldexp(1.0, np.frexp(np.abs(values).max())[1]))
