"""Checks of ``groups`` and ``group_weights``."""

from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sklearn_jointscreen._api.labels import Labels, by_label, chosen, in_order, labels_of
from sklearn_jointscreen._checks import check_count, real_array, scalar
from sklearn_jointscreen._types import Floats, Indices


def check_groups(groups: Any, n_features: int, names: Labels) -> tuple[Indices, Sequence[Any]]:
    """Return the number of each feature's group, and what the user calls each group."""
    if isinstance(groups := scalar(groups), Integral):
        numbers = np.arange(n_features) // min(check_count("groups", groups), n_features)
        return numbers, range(numbers[-1] + 1)
    if not _is_a_list(groups) or isinstance(groups, Mapping | set):
        raise TypeError(
            f"groups must be a size, a label for each feature, or lists of indices; got {groups!r}."
        )
    if getattr(groups, "ndim", None) == 1:
        # A series of lists has a row for each group, so its labels are not those of the features.
        has_lists = any(map(_is_a_list, np.asarray(groups)[:1]))
        groups = groups if has_lists else in_order("groups", groups, names)
    groups = list(np.asarray(groups) if hasattr(type(groups), "dims") else groups)
    names = chosen(names)
    if any(map(_is_a_list, groups)):
        return _from_lists(groups, n_features, names), range(len(groups))
    if len(groups) != n_features:
        left = (
            f" {_feature(len(groups), names)} is in no group." if len(groups) < n_features else ""
        )
        raise ValueError(f"groups has {len(groups)} labels, but X has {n_features} features.{left}")
    for j, label in enumerate(groups):
        if _is_missing(label):
            raise ValueError(f"{_feature(j, names)} is in no group: its label is {label!r}.")
    try:
        labels = sorted(set(groups))
    except TypeError as error:
        raise TypeError(f"The labels in groups must be of one kind: {error}") from error
    places = {label: place for place, label in enumerate(labels)}
    return np.array([places[label] for label in groups], np.intp), labels


def _is_a_list(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes)


def _is_missing(label: Any) -> bool:
    """NaN is not equal to itself, and pandas' NA does not say whether it is."""
    is_itself = label == label
    return label is None or not (isinstance(is_itself, bool | np.bool_) and is_itself)


def _feature(index: int, names: Labels) -> str:
    return f"Feature {index}" + ("" if names is None else f" ({names.tolist()[index]!r})")


def _index(member: Any, columns: dict[Any, int]) -> Any:
    """Text names a column of X. A number is always a position, even if X has numbers as labels."""
    if not isinstance(member, str):
        return member
    if member not in columns:
        raise ValueError(f"groups names {str(member)!r}, but X has no column of that name.")
    return columns[member]


def _from_lists(groups: list[Any], n_features: int, names: Labels) -> NDArray[np.intp]:
    columns = {} if names is None else {name: j for j, name in enumerate(names.tolist())}
    lists = [
        np.asarray([_index(member, columns) for member in group] if _is_a_list(group) else None)
        for group in groups
    ]
    for number, indices in enumerate(lists):
        if indices.ndim != 1 or indices.size == 0 or indices.dtype.kind not in "iu":
            raise ValueError(
                f"Group {number} must be a list of at least one index, got {groups[number]!r}."
            )
    members = np.concatenate([indices.astype(np.intp) for indices in lists])
    owners = np.repeat(np.arange(len(lists)), list(map(len, lists)))
    if (outside := (members < 0) | (members >= n_features)).any():
        raise ValueError(
            f"Group {owners[outside][0]} has feature {members[outside][0]}, but those of X go from "
            f"0 to {n_features - 1}."
        )
    counts = np.bincount(members, minlength=n_features)
    if counts.max() > 1:
        first, second = owners[members == (twice := int((counts > 1).argmax()))][:2]
        raise ValueError(
            f"{_feature(twice, names)} is in group {first}, and again in group {second}. Groups "
            "must not overlap."
        )
    if counts.min() == 0:
        raise ValueError(
            f"{_feature(int(counts.argmin()), names)} is in no group. Give it a group of its own, "
            "with a weight of 0 if it should have no penalty."
        )
    return owners[np.argsort(members)]


def check_group_weights(group_weights: Any, labels: Sequence[Any]) -> Floats:
    """Return a weight for each group. A dict or a series goes by label, and may name only some."""
    if group_weights is None:
        return np.ones(len(labels))
    names = labels_of(group_weights) if getattr(group_weights, "ndim", 0) == 1 else None
    if names is not None:  # even the default labels name groups, which may be numbered as they are
        values = real_array("group_weights", group_weights)
        if len(group_weights := dict(zip(names.tolist(), values, strict=True))) < len(names):
            raise ValueError("group_weights names a group more than once.")
    if isinstance(group_weights, Mapping):
        wanted = np.fromiter(labels, object, len(labels))
        group_weights = by_label("group_weights", group_weights, wanted, len(labels), 1.0)
    weights = real_array("group_weights", group_weights)
    if weights.shape != (len(labels),):
        raise ValueError(
            f"group_weights must have a value for each of the {len(labels)} groups, got the shape "
            f"{weights.shape}."
        )
    if not weights.min() >= 0:
        raise ValueError("group_weights must not be negative or NaN.")
    return weights
