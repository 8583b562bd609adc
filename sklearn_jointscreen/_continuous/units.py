"""Places that are dates, durations or astropy quantities, as plain numbers in the fit's units."""

from typing import Any

import numpy as np

#: For each column of X: a NumPy type of time such as "datetime64[s]", an astropy unit, or None.
Units = list[str | None]


def _columns(X: Any) -> list[Any] | None:
    """Return the columns of X, if any of them has a unit."""
    if hasattr(X, "iloc") and X.ndim == 2:
        if not any(dtype.kind in "mM" for dtype in X.dtypes):
            return None
        columns = (X.iloc[:, k] for k in range(X.shape[1]))
        return [np.asarray(c.dt.tz_convert(None) if hasattr(c.dtype, "tz") else c) for c in columns]
    if isinstance(X, list | tuple) and X and isinstance(X[0], list | tuple) and X[0]:
        X = np.array(X) if isinstance(X[0][0], np.datetime64 | np.timedelta64) else X
    if isinstance(X, np.ndarray) and X.ndim == 2 and _unit_of(X):
        return list(X.T)
    return None


def _unit_of(column: Any) -> str | None:
    if column.dtype.kind in "mM":
        return str(column.dtype)
    return str(column.unit) if hasattr(column, "to_value") else None


def units_of(X: Any) -> Units | None:
    columns = _columns(X)
    return None if columns is None else [_unit_of(column) for column in columns]


def in_units(X: Any, units: Units | None) -> Any:
    """Return X as numbers. A column that has no unit, or had none in the fit, is taken as it is."""
    columns = _columns(X)
    if columns is None:
        return X
    if units is None or len(units) != len(columns):
        units = [None] * len(columns)
    numbers = np.column_stack([_numbers(c, unit) for c, unit in zip(columns, units, strict=True)])
    return type(X)(numbers, index=X.index, columns=X.columns) if hasattr(X, "iloc") else numbers


def _numbers(column: Any, unit: str | None) -> Any:
    own = _unit_of(column)
    if own is None:
        return column
    unit = unit or own
    is_time = unit.startswith(("datetime64", "timedelta64"))
    if column.dtype.kind != (np.dtype(unit).kind if is_time else column.dtype.kind) or (
        is_time != (column.dtype.kind in "mM")
    ):
        raise ValueError(f"X is in {own}, and was in {unit} in fit.")
    if not is_time:
        return column.to_value(unit)
    whole = column.astype(unit)
    numbers = whole.astype(np.int64).astype(np.float64)
    if own != unit:  # the part of a unit that is left; months and years differ in length
        start, end = whole.astype(own), (whole + 1).astype(own)
        finer = end > start
        numbers[finer] += (column - start)[finer] / (end - start)[finer]
    return np.where(np.isnat(column), np.nan, numbers)
