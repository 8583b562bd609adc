"""Puts y and the weights in rows, one for each sample, and blanks the samples of no weight."""

from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sklearn_jointscreen._api.counts import background_values
from sklearn_jointscreen._api.labels import has_columns, in_order, labels_of
from sklearn_jointscreen._api.rows import check_rows, check_sample_labels
from sklearn_jointscreen._api.validation import check_structure, is_operator
from sklearn_jointscreen._checks import as_masked, real_array
from sklearn_jointscreen._containers import is_dask_array, opened
from sklearn_jointscreen._types import Floats


def as_samples(X: Any, y: Any, sample_weight: Any) -> tuple[Any, Any, Any]:
    """Return the three with a row for each sample, and nothing but numbers where a weight is 0."""
    check_sample_labels(X, y, sample_weight)
    shape = image_shape(X)
    y = pixels_as_rows("y", opened(y), shape)
    if sample_weight is None:
        return X, y, None
    sample_weight = pixels_as_rows("sample_weight", opened(sample_weight), shape)
    unweighted = real_array("sample_weight", sample_weight) == 0
    if unweighted.ndim == 1 and unweighted.any():
        X, y = _blank_rows("X", X, unweighted), _blank_rows("y", y, unweighted)
    return X, y, sample_weight


def check_background(background: Any, X: Any, y: Any, shape: tuple[int, ...]) -> Floats | None:
    """Return a column for each target, from a number, one column for all, or the shape of y.

    X and y are as the user gave them, and ``shape`` is that of y with a row for each sample.
    """
    if background is None:
        return None
    name, reference = ("X", X) if labels_of(y, 0) is None else ("y", y)
    check_rows(name, reference, background=background)
    background = in_order_of_targets("background", background, y)
    values = pixels_as_rows("background", background_values(background), image_shape(X))
    if values.shape not in ((), shape[:1], shape):
        raise ValueError(
            f"background must be a number, or have the shape {shape[:1]} or that of y; got "
            f"{values.shape}."
        )
    columns = values[:, np.newaxis] if values.ndim == 1 else values
    return np.broadcast_to(columns, (shape[0], prod(shape[1:])))


def in_order_of_targets(name: str, values: Any, y: Any) -> Any:
    """Return a frame with a column for each target in the order of y's, and all else as it is."""
    if not (has_columns(values) and has_columns(y)):
        return values
    if hasattr(type(values), "dims") and set(values.dims) == set(getattr(y, "dims", ())):
        values = values.transpose(*y.dims)
    return in_order(name, values, labels_of(y))


def image_shape(X: Any) -> tuple[int, ...] | None:
    """Return the shape of the images that an operator makes, if it says so."""
    if not is_operator(X):
        return None
    shape = getattr(X, "image_shape", getattr(X, "dimsd", None))  # ours, and PyLops'
    return tuple(shape) if shape is not None and prod(shape) == X.shape[0] else None


def grid_of_atoms(X: Any) -> tuple[int, ...] | None:
    """Return the shape of the images that an operator takes, if it says so."""
    if not is_operator(X):
        return None
    shape = getattr(X, "scene_shape", getattr(X, "dims", None))  # ours, and PyLops'
    return tuple(map(int, shape)) if shape is not None and prod(shape) == X.shape[1] else None


def pixels_as_rows(name: str, values: Any, shape: tuple[int, ...] | None) -> Any:
    """Flatten an image of this shape, or give each frame of a stack a column."""
    if shape is None or values is None or sparse.issparse(values):
        return values
    images = as_masked(values)
    if not isinstance(images, np.ndarray):
        images = real_array(name, values)
    if images.ndim == 0 or (images.ndim <= 2 and len(images) == prod(shape)):
        return values
    if images.shape == shape:
        return images.ravel()
    frames_first, frames_last = images.shape[1:] == shape, images.shape[:-1] == shape
    if frames_first == frames_last:
        fault = "could have its frames first or last" if frames_first else "does not fit"
        sides = ", ".join(map(str, shape))
        raise ValueError(
            f"{name} of shape {images.shape} {fault}. X makes images of shape {shape}: pass one "
            f"such image, a stack (n_frames, {sides}), or columns ({prod(shape)}, n_frames)."
        )
    return images.reshape(len(images), -1).T if frames_first else images.reshape(prod(shape), -1)


def _blank_rows(name: str, values: Any, rows: NDArray[np.bool_]) -> Any:
    """Return X or y with zeros in some rows, if those have entries that are masked or not finite.

    Whatever is malformed is returned as it is, for the checks that follow to refuse.
    """
    if values is None or is_operator(values):
        return values
    if is_dask_array(values):
        if values.ndim != 2 or len(rows) != values.shape[0] or values.dtype.kind != "f":
            return values
        clean = np.isfinite(values[rows]).all().compute()
        return values if clean else np.where(rows[:, np.newaxis], values.dtype.type(0), values)
    if sparse.issparse(values):
        return _blank_sparse_rows(name, values, rows)
    try:
        array = np.ma.asarray(as_masked(values))
    except (TypeError, ValueError):
        return values
    if array.ndim == 0 or len(array) != len(rows) or array.dtype.kind not in "fiub":
        return values
    if np.isfinite(array.data[rows]).all() and not np.ma.is_masked(array[rows]):
        return values
    array = array.copy()
    array.soften_mask()[rows] = 0
    return array if np.ma.is_masked(array) else np.asarray(array)


def _blank_sparse_rows(name: str, X: Any, rows: NDArray[np.bool_]) -> Any:
    check_structure(X, name)
    if X.ndim != 2 or X.shape[0] != len(rows) or X.dtype.kind != "f":
        return X
    if X.format in ("csr", "csc") and np.isfinite(X.data).all():
        return X
    entries = X.tocoo(copy=True)
    entries.data[rows[entries.row]] = 0
    return entries
