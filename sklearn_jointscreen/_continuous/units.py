"""Places that are dates, durations or astropy quantities, as plain numbers in the fit's units."""

from typing import Any

import numpy as np
from scipy import sparse

from sklearn_jointscreen._checks import as_masked, has_masked_entries, refuse_masked
from sklearn_jointscreen._containers import is_table, opened

#: For each column of X: a NumPy type of time such as "datetime64[s]", an astropy unit, or None.
Units = list[str | None]


def as_column(X: Any) -> tuple[Any, bool]:
    """Return a vector as a column, with its labels and its unit; and say if X came in columns."""
    if is_table(X):
        return X, True
    if has_masked_entries(X := opened(X)) and not hasattr(X, "unit"):
        X = as_masked(X)
    if sparse.issparse(X):
        raise TypeError("X is sparse, but dense data is required; use X.toarray().")
    if hasattr(X, "to_frame") and getattr(X, "ndim", 1) == 1:  # a series or an index
        return X.to_frame(), False
    X = X if hasattr(X, "shape") else np.asarray(X)
    if len(X.shape) == 1:
        return (X if isinstance(X, np.ndarray) else np.asarray(X))[:, np.newaxis], False
    return X, True


def _columns(X: Any) -> list[Any] | None:
    """Return the columns of X, if any of them has a unit."""
    columns = []
    if is_table(X):
        columns = list(X.itercols())
    elif hasattr(X, "iloc"):
        if any(dtype.kind in "mM" for dtype in X.dtypes):
            series = (X.iloc[:, k] for k in range(X.shape[1]))
            columns = [
                np.asarray(c.dt.tz_convert(None) if hasattr(c.dtype, "tz") else c) for c in series
            ]
    elif hasattr(type(X), "get_columns"):  # Polars
        columns = [np.asarray(column) for column in X.get_columns()]
    elif getattr(X, "ndim", 0) == 2:
        array = X if isinstance(X, np.ndarray) else np.asarray(X)
        columns = [array[:, k] for k in range(array.shape[1])]  # a loop over rows loses the unit
    return columns if any(map(_unit_of, columns)) else None


def _unit_of(column: Any) -> str | None:
    if column.dtype.kind in "mM":
        return str(column.dtype)
    unit = getattr(column, "unit", None)  # of one of astropy's quantities or columns
    return None if unit is None else str(unit)


def units_of(X: Any) -> Units | None:
    columns = _columns(X)
    return None if columns is None else [_unit_of(column) for column in columns]


def in_units(X: Any, units: Units | None) -> Any:
    """Return X as numbers. A column that has no unit, or had none in the fit, is taken as it is."""
    columns = _columns(X)
    if columns is None:
        return opened(X)
    if units is None or len(units) != len(columns):
        units = [None] * len(columns)
    numbers = np.column_stack([_numbers(c, unit) for c, unit in zip(columns, units, strict=True)])
    if hasattr(X, "iloc") and not is_table(X):
        return type(X)(numbers, index=X.index, columns=X.columns)
    if hasattr(type(X), "get_columns"):
        return type(X)(dict(zip(X.columns, numbers.T, strict=True)))
    return numbers


def _numbers(column: Any, unit: str | None) -> Any:
    refuse_masked("X", column)
    own = _unit_of(column)
    if own is None:
        return np.asarray(column)
    unit = unit or own
    is_time = unit.startswith(("datetime64", "timedelta64"))
    if column.dtype.kind != (np.dtype(unit).kind if is_time else column.dtype.kind) or (
        is_time != (column.dtype.kind in "mM")
    ):
        raise ValueError(f"X is in {own}, and was in {unit} in fit.")
    if not is_time:
        return column.unit.to(unit, np.asarray(column, np.float64))
    whole = column.astype(unit)
    numbers = whole.astype(np.int64).astype(np.float64)
    if own != unit:  # the part of a unit that is left; months and years differ in length
        name, count = np.datetime_data(unit)
        step = np.ones((), f"timedelta64[{count}{name}]")
        start, end = whole.astype(own), (whole + step).astype(own)
        finer = end > start
        numbers[finer] += (column - start)[finer] / (end - start)[finer]
    return np.where(np.isnat(column), np.nan, numbers)
