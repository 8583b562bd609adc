"""Checks of single arguments, with errors that name them."""

from collections.abc import Collection
from math import inf
from numbers import Integral, Real
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray


def check_real(name: str, value: Any, *, high: float = inf) -> float:
    """Return a finite number in [0, high]."""
    if not isinstance(value, float | Real) or isinstance(value, bool):
        raise TypeError(f"{name} must be a number, got {value!r}.")
    try:
        number = float(value)
    except OverflowError:
        raise ValueError(f"{name} is too large for float64, whose limit is 1.8e308.") from None
    if not 0 <= number <= high or number == inf:
        span = "finite and at least 0" if high == inf else f"between 0 and {high:g}"
        raise ValueError(f"{name} must be {span}, got {value!r}.")
    return number


def check_count(name: str, value: Any, *, low: int = 1) -> int:
    if not isinstance(value, int | Integral) or isinstance(value, bool):
        raise TypeError(f"{name} must be an integer, got {value!r}.")
    if value < low:
        raise ValueError(f"{name} must be at least {low}, got {value!r}.")
    return int(value)


def check_flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {value!r}.")
    return bool(value)


def check_choice(name: str, value: Any, choices: Collection[str], other: str = "") -> str:
    if not isinstance(value, str) or value not in choices:
        listed = ", ".join(map(repr, choices)) + (f", or {other}" if other else "")
        raise ValueError(f"{name} must be one of {listed}; got {value!r}.")
    return value


def real_array(name: str, values: Any) -> NDArray[np.float64]:
    """Return a float64 copy of some real numbers."""
    refuse_masked(name, values)
    try:
        array = np.asarray(values)
        if array.dtype.kind == "c":
            raise ValueError("Complex data not supported")
        return np.array(array, np.float64, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise error_kind(error)(f"{name} must hold real numbers: {error}") from error


def error_kind(error: Exception) -> type[Exception]:
    """Return what to raise for a failed conversion: pandas' missing values are bad values."""
    missing = "NAType" in str(error) or "NaTType" in str(error)
    return TypeError if isinstance(error, TypeError) and not missing else ValueError


def refuse_masked(name: str, values: Any) -> None:
    """Refuse masked entries, in an array or its listed rows; NumPy would read under the mask."""
    rows = values if isinstance(values, list | tuple) else [values]
    if any(isinstance(row, np.ma.MaskedArray) and np.ma.is_masked(row) for row in rows):
        raise ValueError(f"{name} has masked entries; fill them, or leave them out.")


def unit_rows(name: str, values: Any, length: int | None = None) -> NDArray[np.float64]:
    """Return a copy of some vectors, scaled to unit norm."""
    rows = real_array(name, values)
    if rows.ndim != 2 or rows.size == 0 or length not in (None, rows.shape[1]):
        raise ValueError(
            f"{name} must have shape (n_vectors, {length or 'n_samples'}), got {rows.shape}."
        )
    peaks = np.abs(rows).max(axis=1, keepdims=True)
    for bad, fault in ((~np.isfinite(peaks), "is not finite"), (peaks == 0, "is zero")):
        if bad.any():
            raise ValueError(f"Row {bad.argmax()} of {name} {fault}.")
    rows /= peaks
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    return rows


def refuse(values: NDArray[Any], name: str) -> NoReturn:
    """Raise the error for values whose norm is not finite."""
    lowest, highest = values.min(), values.max()
    if np.isnan(lowest):
        raise ValueError(f"Input {name} contains NaN.")
    if np.isinf(lowest) or np.isinf(highest):
        raise ValueError(f"Input {name} contains infinity.")
    raise ValueError(f"Input {name} has values too large to square in float64; rescale it.")
