"""Checks of the data that users pass. None of them writes to its argument."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from sklearn.utils import check_array

from sklearn_jointscreen._api.labels import in_order, labels_of
from sklearn_jointscreen._checks import error_kind, real_array, refuse, refuse_masked
from sklearn_jointscreen._containers import opened
from sklearn_jointscreen._core.atoms.mapped import detached
from sklearn_jointscreen._limits import check_shape
from sklearn_jointscreen._types import Floats

FLOATS = (np.dtype(np.float64), np.dtype(np.float32))


def is_operator(X: Any) -> bool:
    """PyLops' operators have SciPy's methods, but not its base class."""
    return callable(getattr(type(X), "matvec", None)) and hasattr(X, "shape")


def check_matrix(X: Any, name: str = "X", least_rows: int = 1) -> Any:
    """Return a float32 or float64 matrix, dense or sparse, whose values are unchecked."""
    if type(X) in (np.ndarray, np.memmap) and X.dtype in FLOATS and X.ndim == 2 and X.size:
        return detached(np.asarray(X))
    if is_operator(X):
        raise TypeError(
            f"{name} is an operator, but its entries are needed here. Only JointScreeningLasso, "
            "joint_lasso_path and nnls take an operator."
        )
    check_structure(X := opened(X), name)
    if isinstance(X, list | tuple):
        X = in_order(name, X, labels_of(X))
    try:
        X = check_array(
            X,
            accept_sparse=("csr", "csc"),
            dtype=FLOATS,
            ensure_all_finite=False,
            ensure_min_samples=least_rows,
            input_name=name,
        )
    except (TypeError, ValueError, OverflowError) as error:
        raise error_kind(error)(f"Invalid {name}: {error}") from error
    return detached(X)


def as_columns(X: Any, name: str = "X") -> Any:
    """Return a checked matrix in a layout that the kernels read, copying only if needed."""
    check_shape(X.shape[0], X.shape[1], name)
    if not sparse.issparse(X):
        usable = X.flags.aligned and (X.flags.f_contiguous or X.flags.c_contiguous)
        return X if usable else np.array(X, order="F")
    X = X.tocsc()
    # A new object, because the flags that SciPy caches on the caller's may be stale.
    X = sparse.csc_array(tuple(map(detached, (X.data, X.indices, X.indptr))), shape=X.shape)
    rising = np.ones(len(X.indices) + 1, bool)
    np.greater(X.indices[1:], X.indices[:-1], out=rising[1:-1])
    rising[X.indptr] = True
    if not rising.all():
        X = X.copy()
        X.sum_duplicates()
    return X


def check_structure(X: Any, name: str) -> None:
    """Refuse masks, and indices that would send SciPy's kernels, or ours, out of bounds."""

    def within(indices: NDArray[Any], stop: int) -> bool:
        if indices.dtype.kind != "i" or indices.ndim != 1:
            return False
        return indices.size == 0 or bool(indices.min() >= 0 and indices.max() < stop)

    refuse_masked(name, X)
    if not sparse.issparse(X) or X.ndim != 2:
        return
    if X.format in ("csr", "csc", "bsr"):
        rows, columns = np.floor_divide(X.shape, getattr(X, "blocksize", 1))
        major, minor = (columns, rows) if X.format == "csc" else (rows, columns)
        valid = (
            X.indptr.shape == (major + 1,)
            and within(X.indptr, len(X.indices) + 1)
            and X.indptr[0] == 0
            and (X.indptr[1:] >= X.indptr[:-1]).all()
            and len(X.data) == len(X.indices)
            and within(X.indices[: X.indptr[-1]], minor)
        )
    elif X.format == "coo":
        valid = len(X.data) == len(X.row) == len(X.col)
        valid = valid and within(X.row, X.shape[0]) and within(X.col, X.shape[1])
    elif X.format == "lil":
        valid = list(map(len, X.rows)) == list(map(len, X.data)) and len(X.rows) == X.shape[0]
        valid = valid and within(np.array([j for row in X.rows for j in row], int), X.shape[1])
    else:
        return
    if not valid:
        raise ValueError(
            f"{name} is a malformed {X.format} matrix: its indices do not fit its shape {X.shape}."
        )


def check_targets(y: Any, X: Any, put_off: bool = False) -> NDArray[Any]:
    """Return y, of one or two dimensions and in the type of X. It is finite unless ``put_off``."""
    if y is None:
        raise ValueError("This estimator requires y to be passed, but the target y is None.")
    if sparse.issparse(y):
        raise TypeError("y is sparse, but dense data is required; use y.toarray().")
    targets = detached(y) if type(y) is np.ndarray and y.dtype == X.dtype else real_array("y", y)
    hint = " An image goes in as y.ravel()." if targets.size == X.shape[0] else ""
    if targets.ndim not in (1, 2) or targets.size == 0:
        raise ValueError(
            f"y must have shape (n_samples,) or (n_samples, n_targets), got {targets.shape}.{hint}"
        )
    if len(targets) != X.shape[0]:
        raise ValueError(
            f"X and y have inconsistent numbers of samples: [{X.shape[0]}, {len(targets)}].{hint}"
        )
    if put_off and targets.dtype == X.dtype:
        return targets
    largest = float(max(targets.max(), -targets.min()))  # a NaN makes both NaN
    if not largest < 1e150:
        refuse(targets, "y")
    if X.dtype != np.float64 and largest > float(np.finfo(X.dtype).max):
        raise ValueError(f"Input y has values too large for {X.dtype}, the type of X.")
    return targets.astype(X.dtype, copy=False)


def check_signals(X: Any, length: int, least_rows: int = 0) -> Any:
    """Return rows of signals, of the atoms' length, whose values are unchecked."""
    no_signals = isinstance(X, list | tuple) and len(X) == 0
    X = check_matrix(np.empty((0, length)) if no_signals else X, "X", least_rows)
    if X.shape[1] != length:
        raise ValueError(
            f"X has {X.shape[1]} features, but JointScreeningCoder is expecting {length} "
            "features as input: a signal must have the length of the dictionary's atoms."
        )
    return X.tocsr() if sparse.issparse(X) else X


def check_finite_rows(
    X: Any, first_row: int = 0, limit: float = 1e150, omit_nan: bool = False
) -> None:
    """Name the first signal that is not finite; rows are numbered from ``first_row``."""
    limit = min(limit, float(np.finfo(X.dtype).max))
    highest, lowest = (np.fmax, np.fmin) if omit_nan else (np.maximum, np.minimum)

    def is_bad(values: Any) -> Any:
        return np.abs(values) > limit if omit_nan else ~(np.abs(values) <= limit)

    if sparse.issparse(X):
        X = X.tocsr()
        if not X.has_canonical_format:  # entries that are finite alone may not be once summed
            X = X.copy()
            X.sum_duplicates()
        if (bad := is_bad(X.data)).any():
            entry = bad.argmax()
            row = np.searchsorted(X.indptr, entry, "right") - 1
            refuse(X.data[[entry]], f"X, in row {first_row + row},")
        return
    step = max(1, 2**20 // X.shape[1])
    for start in range(0, X.shape[0], step):
        block = X[start : start + step]
        if is_bad(highest.reduce(block, None)) or is_bad(lowest.reduce(block, None)):
            row = is_bad(block).any(axis=1).argmax()
            refuse(block[row][is_bad(block[row])], f"X, in row {first_row + start + row},")


def check_sample_weight(sample_weight: Any, n_samples: int) -> Floats | None:
    if sample_weight is None:
        return None
    weights = real_array("sample_weight", sample_weight)
    is_scalar = weights.ndim == 0
    if weights.shape != (n_samples,) and not is_scalar:
        raise ValueError(f"sample_weight must have shape ({n_samples},), got {weights.shape}.")
    if not np.isfinite(weights).all():
        refuse(weights, "sample_weight")
    if weights.min() < 0:
        raise ValueError("sample_weight must not be negative.")
    if not weights.any():
        raise ValueError("sample_weight is all zero; at least one weight must be above zero.")
    return None if is_scalar else weights


def check_start(name: str, coef: Any, shape: tuple[int, int], signed: bool) -> Floats | None:
    """Return a start of the right signs, or None if ``coef`` is for another problem."""
    start = np.atleast_2d(real_array(name, coef))
    if start.shape != shape:
        return None
    if not np.isfinite(start).all():
        refuse(start, name)
    return start if signed else np.maximum(start, 0)
