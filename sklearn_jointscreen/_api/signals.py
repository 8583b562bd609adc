"""Checks of a coder's signals, and of what may differ from one to the next."""

from typing import Any

import numpy as np
from scipy import sparse
from sklearn.utils.validation import validate_data

from sklearn_jointscreen._api.bands import BandLayout
from sklearn_jointscreen._api.counts import background_values
from sklearn_jointscreen._api.labels import (
    by_label,
    first_chosen,
    has_columns,
    in_order,
    labels_of,
    labels_seen,
    order_of,
)
from sklearn_jointscreen._api.rows import check_rows, refuse_transposed
from sklearn_jointscreen._api.validation import check_signals, check_structure
from sklearn_jointscreen._checks import (
    as_masked,
    check_nonnegative,
    masks_to_nan,
    real_array,
    refuse_masked,
)
from sklearn_jointscreen._containers import is_table, opened
from sklearn_jointscreen._core.run.batch import Batch
from sklearn_jointscreen._types import Floats

Shape = tuple[int, ...]


def read_signals(
    coder: Any, X: Any, sample_weight: Any, background: Any, layout: BandLayout, is_fitted: bool
) -> tuple[Batch, Shape]:
    """Return the signals and their weights as rows over the known bands, and their own shape."""
    X, n_bands, omit_nan = layout.bands_last(X), len(layout.known), coder.nan_policy == "omit"
    own, seen = labels_of(X), labels_seen(coder)
    refuse_transposed("X", X, first_chosen(layout.band_labels, seen), -1)
    # scikit-learn's check of the names is needless where they match the dictionary's.
    if order_of("X", own, layout.band_labels) is None and (
        hasattr(coder, "feature_names_in_") or (is_fitted and type(X) is not np.ndarray)
    ):
        validate_data(
            coder,
            opened(X) if is_table(X) else X,
            skip_check_array=True,
            ensure_2d=False,
            reset=False,
        )
    # Signals with no labels are in the order of the fit's, and so are weights with none.
    wanted = layout.band_labels
    if order_of("X", seen, wanted) is None:
        wanted = first_chosen(wanted, seen)
    labels = own if order_of("X", own, wanted) is not None else first_chosen(own, seen, wanted)
    entries = layout.entries(order_of("X", labels, wanted))

    X, shape = as_rows(X, masks_as_nan=omit_nan or sample_weight is not None)
    rows = check_signals(X, n_bands)
    shape, weights = shape or rows.shape[:1], None
    if sample_weight is not None:
        weights = by_label("sample_weight", layout.bands_last(sample_weight), labels, n_bands, 1)
        weights = _check_weights(weights, shape, n_bands)
        rows = _blank_unweighted(rows, weights)
    if background is not None:
        values = by_label("background", layout.bands_last(background), labels, n_bands, 0)
        values = background_values(values)
        values = np.full(n_bands, values) if values.ndim == 0 else values
        background = _broadcast("background", values, shape, (n_bands,))
    if entries is not None:
        rows, weights, background = (
            None if own is None else own[:, entries] for own in (rows, weights, background)
        )
    return Batch(rows, weights=weights, background=background, omit_nan=omit_nan), shape


def check_signal_labels(X: Any, alpha: Any, noise_level: Any, **rows: Any) -> None:
    """Warn of an input that labels the same signals as X in another order.

    Each of the ``rows`` may be one vector for all signals, whose labels are not theirs.
    """
    if getattr(X, "ndim", 0) == 2 and type(X) is not np.ndarray:
        rows = {name: values for name, values in rows.items() if has_columns(values)}
        check_rows("X", X, alpha=alpha, noise_level=noise_level, **rows)


def as_rows(X: Any, masks_as_nan: bool = False) -> tuple[Any, Shape | None]:
    """Return the signals of a cube as rows, and its leading shape; else X itself and None."""
    try:
        X = masks_to_nan(X) if masks_as_nan else as_masked(X)
        if isinstance(X, list | tuple) and _depth(X) > 2:
            X = np.asarray(in_order("X", X, labels_of(X)))
    except ValueError as error:
        raise ValueError(f"Invalid X: {error}") from error
    if getattr(X, "ndim", 2) <= 2 or sparse.issparse(X):
        return X, None
    refuse_masked("X", X)
    X = np.asarray(X)
    return X.reshape(np.prod(X.shape[:-1]), X.shape[-1]), X.shape[:-1]


def _blank_unweighted(signals: Any, weights: Any) -> Any:
    """Return the signals with zero in place of whatever is not finite and has no weight."""
    if sparse.issparse(signals):
        if np.isfinite(signals.data).all():
            return signals
        entries = signals.tocoo(copy=True)
        entries.data[weights[entries.row, entries.col] == 0] = 0
        return entries.tocsr()
    if signals.size == 0 or np.isfinite([signals.min(), signals.max()]).all():
        return signals
    return np.where(weights == 0, signals.dtype.type(0), signals)


def _depth(X: Any) -> int:
    return 1 + _depth(X[0]) if isinstance(X, list | tuple) and X else getattr(X, "ndim", 0)


def per_signal(name: str, values: Any, shape: Shape) -> Floats:
    """Return a finite, nonnegative number for each signal."""
    array = _broadcast(name, real_array(name, values), shape, ())
    return np.ascontiguousarray(check_nonnegative(name, array))


def _check_weights(weights: Any, shape: Shape, length: int) -> Any:
    if sparse.issparse(weights):
        check_structure(weights, "sample_weight")
        weights = weights.toarray()
    if not (type(weights) is np.ndarray and weights.dtype.kind in "bfiu"):
        weights = real_array("sample_weight", weights)
    rows = _broadcast("sample_weight", weights, shape, (length,))
    check_nonnegative("sample_weight", weights, 1e100)
    return rows


def check_exclusions(exclude: Any, shape: Shape, n_atoms: int) -> Any:
    """Return a mask as a canonical CSR array with a row for each signal."""
    check_structure(exclude, "exclude")
    if not sparse.issparse(exclude):
        exclude = _broadcast("exclude", np.asarray(exclude), shape, (n_atoms,))
    elif exclude.shape != (expected := (int(np.prod(shape)), n_atoms)):
        raise ValueError(f"exclude must have shape {expected}, got {exclude.shape}.")
    if exclude.dtype.kind not in "bfiu":
        raise TypeError(f"exclude must be a mask of True and False, got {exclude.dtype}.")
    mask = sparse.csr_array(exclude, copy=True)
    mask.sum_duplicates()
    mask.eliminate_zeros()
    if (not sparse.issparse(exclude) and (mask.data != 1).any()) or np.isnan(mask.data).any():
        raise ValueError("exclude must be a mask of True and False, or of 1 and 0.")
    return mask.astype(bool)


def _broadcast(name: str, array: Any, shape: Shape, last: Shape) -> Any:
    """Return a row for each signal, from one for all or one for each."""
    count = int(np.prod(shape))
    if array.shape == last:
        return np.broadcast_to(array, (count, *last))
    if array.shape not in (shape + last, (count, *last)):
        one = f"shape {last}" if last else "be a number"
        raise ValueError(f"{name} must have shape {shape + last} or {one}, got {array.shape}.")
    return array.reshape(count, *last)
