"""Checks that the data are nonnegative, as the Poisson loss needs."""

from typing import Any

import numpy as np
from scipy import sparse

from sklearn_jointscreen._api.validation import as_columns
from sklearn_jointscreen._checks import check_nonnegative, real_array
from sklearn_jointscreen._core.atoms.blur import Blur
from sklearn_jointscreen._core.atoms.source import Source

#: A negative entry counts as zero within this many roundings of the largest. FFTs err by a few.
ROUNDINGS = 16


def without_rounding(values: Any, axis: int | None) -> Any:
    """Return an array or a sparse matrix with zero in place of what only rounding made negative.

    A transform errs by some roundings of its largest result, which is sought along the axis. The
    values are copied if any of them changes.
    """
    entries = values.data if sparse.issparse(values) else values
    if not np.fmin.reduce(entries, None, initial=0) < 0:
        return values
    share = ROUNDINGS * np.finfo(values.dtype).eps
    if not sparse.issparse(values):
        largest = np.fmax.reduce(values, axis, keepdims=True)
        return np.where((values < 0) & (values >= -share * largest), values.dtype.type(0), values)
    entries, largest = values.tocoo(copy=True), np.zeros(values.shape[1 if axis == 0 else 0])
    lines = entries.col if axis == 0 else entries.row
    np.fmax.at(largest, lines, entries.data)
    entries.data[(entries.data < 0) & (entries.data >= -share * largest[lines])] = 0
    return entries.asformat(values.format)


def check_atoms(X: Any, name: str) -> Any:
    """Return atoms that cannot make a mean negative, or refuse them. X has a column for each.

    What is not finite is left for the first pass to refuse.
    """
    if isinstance(X, Blur):
        if X.kernels.min() >= 0:
            return X
        if (kernels := without_rounding(X.kernels, None)).min() < 0:
            raise ValueError("loss='poisson' needs nonnegative atoms, but the kernel is negative.")
        return X.with_kernels(kernels)
    if isinstance(X, Source):
        raise ValueError(
            f"loss='poisson' needs the entries of {name}, to know that none is negative. Pass an "
            "array, a sparse matrix or a Convolution."
        )
    if (cleaned := without_rounding(X, 0)) is X:
        return X
    if -np.inf < (cleaned.data if sparse.issparse(X) else cleaned).min(initial=0) < 0:
        sample, atom = (int(places[0]) for places in (cleaned < 0).nonzero())
        raise ValueError(
            f"Negative values in data: loss='poisson' needs nonnegative atoms, but atom {atom} of "
            f"{name} has {X[sample, atom]:g} at entry {sample}."
        )
    return as_columns(cleaned, name)


def check_counts(rows: Any, weights: Any, name: str) -> Any:
    """Return signals with no negative count that has a weight, or refuse them.

    Each signal is a row, and may hold NaN.
    """
    if (cleaned := without_rounding(rows, 1)) is rows:
        return rows
    signals, samples = (cleaned < 0).nonzero()
    counted = np.ones(len(signals), bool) if weights is None else weights[signals, samples] > 0
    if counted.any():
        signal, sample = signals[counted][0], samples[counted][0]
        where = f"entry {sample}" + f" of signal {signal}" * (rows.shape[0] > 1)
        raise ValueError(
            f"Negative values in data: loss='poisson' needs counts, but {name} has "
            f"{rows[signal, sample]:g} at {where}. If a background was subtracted, pass the raw "
            "counts and background=."
        )
    return cleaned


def background_values(background: Any) -> Any:
    """Return a background as an array of finite, nonnegative numbers."""
    values = without_rounding(real_array("background", background), None)
    return check_nonnegative("background", values, 1e150)
