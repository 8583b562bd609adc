"""Checks of a coder's signals, and of what may differ from one to the next."""

from typing import Any

import numpy as np
from scipy import sparse

from sklearn_jointscreen._api.validation import check_structure
from sklearn_jointscreen._atoms.measure import Floats
from sklearn_jointscreen._checks import real_array, refuse, refuse_masked

Shape = tuple[int, ...]


def as_rows(X: Any, omit_nan: bool = False) -> tuple[Any, Shape | None]:
    """Return the signals of a cube as rows, and its leading shape; else X itself and None.

    If NaN is to be omitted, masked entries become NaN.
    """
    if isinstance(X, list | tuple) and _depth(X) > 2 - omit_nan:
        try:
            X = np.ma.stack(X) if any(map(np.ma.isMaskedArray, X)) else np.asarray(X)
        except ValueError as error:
            raise ValueError(f"Invalid X: {error}") from error
    if omit_nan and isinstance(X, np.ma.MaskedArray):
        X = np.ma.filled(X.astype(float) if X.dtype.kind in "biu" else X, np.nan)
    if getattr(X, "ndim", 2) <= 2 or sparse.issparse(X):
        return X, None
    refuse_masked("X", X)
    X = np.asarray(X)
    return X.reshape(np.prod(X.shape[:-1]), X.shape[-1]), X.shape[:-1]


def _depth(X: Any) -> int:
    return 1 + _depth(X[0]) if isinstance(X, list | tuple) and X else getattr(X, "ndim", 0)


def per_signal(name: str, values: Any, shape: Shape) -> Floats:
    """Return a finite, nonnegative number for each signal."""
    array = _broadcast(name, real_array(name, values), shape, ())
    return np.ascontiguousarray(_nonnegative(name, array))


def check_weights(weights: Any, shape: Shape, length: int) -> Any:
    if sparse.issparse(weights):
        check_structure(weights, "sample_weight")
        weights = weights.toarray()
    if not (type(weights) is np.ndarray and weights.dtype.kind in "bfiu"):
        weights = real_array("sample_weight", weights)
    rows = _broadcast("sample_weight", weights, shape, (length,))
    _nonnegative("sample_weight", weights, 1e100)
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


def _nonnegative(name: str, values: Any, limit: float = 1e300) -> Any:
    if not float(values.max()) < limit:
        refuse(values, name)
    if values.min() < 0:
        raise ValueError(f"{name} must not be negative.")
    return values
