"""Checks of single arguments, with errors that name them."""

from collections.abc import Collection, Iterator
from math import inf
from numbers import Integral, Real
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from sklearn_jointscreen._containers import opened


def scalar(value: Any) -> Any:
    """Return the number in an array of no dimensions, and anything else as it is."""
    boxed = getattr(value, "ndim", None) == 0 and not isinstance(value, np.generic)
    return np.asarray(value)[()] if boxed and not has_masked_entries(value) else value


def check_real(name: str, value: Any, *, high: float = inf) -> float:
    """Return a finite number in [0, high]."""
    if type(value) is not float and (
        not isinstance(value := scalar(value), Real) or isinstance(value, bool)
    ):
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
    if type(value) is not int and (
        not isinstance(value := scalar(value), Integral) or isinstance(value, bool)
    ):
        raise TypeError(f"{name} must be an integer, got {value!r}.")
    if value < low:
        raise ValueError(f"{name} must be at least {low}, got {value!r}.")
    return int(value)


def check_flag(name: str, value: Any) -> bool:
    if type(value) is not bool and not isinstance(value := scalar(value), np.bool_):
        raise TypeError(f"{name} must be True or False, got {value!r}.")
    return bool(value)


def check_choice(name: str, value: Any, choices: Collection[str], other: str = "") -> str:
    if not isinstance(value, str) or value not in choices:
        listed = ", ".join(map(repr, choices)) + (f", or {other}" if other else "")
        raise ValueError(f"{name} must be one of {listed}; got {value!r}.")
    return value


def real_array(name: str, values: Any) -> NDArray[np.float64]:
    """Return a float64 copy of some real numbers."""
    refuse_masked(name, values := opened(values))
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


def as_masked(values: Any) -> Any:
    """Return an array with a mask of any package's as one of ``numpy.ma``, and all else as it is.

    A list of such arrays becomes one.
    """
    if isinstance(values := opened(values), list | tuple):
        if any(map(has_masked_entries, _arrays_in(values))):
            return np.ma.stack([as_masked(row) for row in values])
    elif not isinstance(values, np.ma.MaskedArray) and (mask := _mask_of(values)) is not None:
        data = np.asarray(values)
        return np.ma.array(data, mask=np.broadcast_to(mask, data.shape))
    return values


def masks_to_nan(values: Any) -> Any:
    values = as_masked(values)
    if not isinstance(values, np.ma.MaskedArray):
        return values
    return np.ma.filled(values.astype(float) if values.dtype.kind in "biu" else values, np.nan)


def _mask_of(values: Any) -> Any:
    # Not every `mask` is one: pandas has a method of that name, and xarray finds a coordinate.
    own = hasattr(type(values), "mask") or "mask" in getattr(values, "__dict__", ())
    mask = values.mask if own else None
    return mask if isinstance(mask, np.ndarray | np.bool_) and mask.dtype == bool else None


def _arrays_in(rows: list[Any] | tuple[Any, ...]) -> Iterator[Any]:
    """Yield what may have a mask. A list of plain numbers is passed over at the speed of C."""
    if not {*map(type, rows)} <= {float, int, np.float64, np.ndarray}:
        yield from rows


def has_masked_entries(values: Any) -> bool:
    if isinstance(values, list | tuple):
        return any(map(has_masked_entries, _arrays_in(values)))
    return (mask := _mask_of(values)) is not None and bool(mask.any())


def refuse_masked(name: str, values: Any) -> None:
    """Refuse masked entries, in an array or its listed rows; NumPy would read under the mask."""
    if has_masked_entries(values):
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


def check_nonnegative(name: str, values: Any, limit: float = 1e300) -> Any:
    """Return an array whose entries all lie in [0, limit)."""
    if not float(values.max(initial=0)) < limit:
        refuse(values, name)
    if values.min(initial=0) < 0:
        raise ValueError(f"{name} must not be negative.")
    return values


def refuse(values: NDArray[Any], name: str) -> NoReturn:
    """Raise the error for values whose norm is not finite."""
    lowest, highest = values.min(), values.max()
    if np.isnan(lowest):
        raise ValueError(f"Input {name} contains NaN.")
    if np.isinf(lowest) or np.isinf(highest):
        raise ValueError(f"Input {name} contains infinity.")
    raise ValueError(f"Input {name} has values too large to square in float64; rescale it.")
