"""The labels that frames, series and xarray's arrays give to features, and their alignment.

Where two inputs label the same features in different orders, the labels decide. The default labels
0, 1, 2 and so on say less, since nobody chose them: they count only against the same numbers in
another order. Nothing here imports pandas or xarray.
"""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.utils.validation import validate_data

from sklearn_jointscreen._checks import real_array
from sklearn_jointscreen._containers import is_table

Labels = NDArray[Any] | None
Order = NDArray[np.intp]

# Wavelengths that agree to this share are the same: one file may hold them in float32.
SAME_NUMBER = 2e-7


def labels_of(data: Any, axis: int = -1) -> Labels:
    """Return the labels along an axis, or None if it has none."""
    kind, labels = type(data), None
    if kind is np.ndarray:
        return None
    if kind in (list, tuple):  # of series, perhaps, which are then read in the first one's order
        return labels_of(data[0]) if len(data) and axis == -1 else None
    if hasattr(kind, "indexes") and hasattr(kind, "transpose") and data.ndim:  # xarray
        labels = data.indexes.get(data.dims[axis])
    elif hasattr(kind, "axes") and hasattr(kind, "iloc"):  # pandas
        labels = data.axes[axis]
    elif axis == -1:  # Arrow, Polars
        labels = getattr(data, "column_names", None) or getattr(data, "columns", None)
    if labels is None:
        return None
    return np.array(labels) if hasattr(labels, "dtype") else np.array(list(labels), object)


def has_columns(data: Any) -> bool:
    """Say whether some data has a second axis. A list's would be a guess, and so does not count."""
    return is_table(data) or len(getattr(data, "shape", ())) > 1


def chosen(labels: Labels) -> Labels:
    """Return some labels, or None if they are the default ones."""
    if labels is None or labels.dtype.kind not in "iu":
        return labels
    return None if np.array_equal(labels, np.arange(len(labels))) else labels


def first_chosen(*candidates: Labels) -> Labels:
    """Return the first labels that somebody chose, or else the first default ones."""
    present = [labels for labels in candidates if labels is not None]
    return next((labels for labels in present if chosen(labels) is not None), [*present, None][0])


def full_order(given: Labels, wanted: Labels) -> Order | None:
    """Return the place in ``given`` of each ``wanted`` label, if the two have the same labels."""
    if given is None or wanted is None or len(given) != len(wanted):
        return None
    if given.tolist() == wanted.tolist():
        return np.arange(len(given))
    places = _places(wanted, given)
    return places if places.min() >= 0 and len(np.unique(places)) == len(places) else None


def order_of(name: str, given: Labels, wanted: Labels) -> Order | None:
    """Return the place in ``given`` of each ``wanted`` label; None if the labels say nothing.

    They say nothing if either side has none, or if the two have none in common.
    """
    if given is None or wanted is None or len(given) != len(wanted):
        return None
    are_chosen = chosen(given) is not None, chosen(wanted) is not None
    if not any(are_chosen):
        return None
    if (order := full_order(given, wanted)) is not None or not all(are_chosen):
        return order
    places = _places(wanted, given)
    found = places >= 0
    moved = np.flatnonzero(found & (places != np.arange(len(places))))
    if len(moved) == 0:
        return None
    fault = f"it lacks {wanted.tolist()[found.argmin()]!r}" if not found.all() else "some repeat"
    raise ValueError(
        f"{name} has the label {wanted.tolist()[moved[0]]!r} at place {places[moved[0]]}, and not "
        f"at {moved[0]}, but its labels cannot be put in order: {fault}. Give it the same labels "
        "as the other input, or pass a plain array to go by position."
    )


def in_order(name: str, data: Any, wanted: Labels) -> Any:
    """Return some data with its last axis in the order of the ``wanted`` labels."""
    if wanted is not None and isinstance(data, list | tuple) and labels_of(data) is not None:
        return [in_order(name, row, wanted) for row in data]
    order = order_of(name, labels_of(data), wanted)
    if order is None or keeps_order(order):
        return data
    if is_table(data):  # its columns keep their masks and units
        return data[[data.colnames[place] for place in order]]
    return np.asarray(data)[..., order]


def keeps_order(order: Order | None) -> bool:
    return order is None or np.array_equal(order, np.arange(len(order)))


def by_label(name: str, values: Any, wanted: Labels, count: int, default: float) -> Any:
    """Put values in the wanted order. A dict or a series may name only some of ``count``.

    The others get the default. The keys of a dict are positions if there are no labels.
    """
    if isinstance(values, Mapping):
        given = np.fromiter(values, object, len(values))
        values, wanted = list(values.values()), np.arange(count) if wanted is None else wanted
    else:
        labels = chosen(labels_of(values)) if getattr(values, "ndim", 0) == 1 else None
        if labels is None or wanted is None or len(labels) >= count:
            return in_order(name, values, wanted)
        given = labels
    if (unknown := _places(given, wanted) < 0).any():
        raise ValueError(
            f"{name} has the label {given.tolist()[unknown.argmax()]!r}, which is not among "
            f"{', '.join(map(repr, map(_plain, wanted[:5].tolist())))}{', ...' * (count > 5)}."
        )
    numbers = real_array(name, values)
    if numbers.shape != given.shape or len(set(given.tolist())) < len(given):
        raise ValueError(f"{name} must have one number for each of its labels.")
    return np.append(numbers, default)[_places(wanted, given)]


def _plain(label: Any) -> Any:
    return label.item() if isinstance(label, np.str_ | np.number) else label


def _places(sought: NDArray[Any], among: NDArray[Any]) -> Order:
    """Return the place of each label among some others, or -1."""
    known = {label: place for place, label in enumerate(among.tolist())}
    places = np.array([known.get(label, -1) for label in sought.tolist()], np.intp)
    if (places >= 0).all() or len(among) == 0 or {sought.dtype.kind, among.dtype.kind} <= {*"iuMm"}:
        return places
    with suppress(TypeError, ValueError):  # the header of a CSV file has its numbers as text
        ours, theirs = sought.astype(float), among.astype(float)
        order = np.argsort(theirs)
        middles = (theirs[order][1:] + theirs[order][:-1]) / 2
        nearest = order[np.searchsorted(middles, ours)]
        same = np.isclose(ours, theirs[nearest], SAME_NUMBER, 0)
        places = np.where((places < 0) & same, nearest, places)
    return places


def remember_labels(estimator: Any, X: Any) -> None:
    """Keep the labels of the X of a fit. scikit-learn keeps only those of a frame that are text."""
    if X is None or type(X) is np.ndarray or is_table(X):
        vars(estimator).pop("feature_names_in_", None)
    else:
        validate_data(estimator, X, skip_check_array=True, ensure_2d=False)
    vars(estimator).pop("_labels_in", None)
    if not hasattr(estimator, "feature_names_in_") and (labels := labels_of(X)) is not None:
        estimator._labels_in = labels


def labels_seen(estimator: Any) -> Labels:
    """Return what ``remember_labels`` kept."""
    return getattr(estimator, "feature_names_in_", getattr(estimator, "_labels_in", None))


def in_fitted_order(estimator: Any, X: Any) -> Any:
    """Return X with its columns as they were in the fit.

    A frame whose labels are text is left for scikit-learn, which refuses any other order.
    """
    if hasattr(estimator, "feature_names_in_") and hasattr(X, "columns") and not is_table(X):
        return X
    return in_order("X", X, labels_seen(estimator))
