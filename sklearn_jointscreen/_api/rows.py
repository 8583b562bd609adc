"""Notices where the labels of rows contradict their positions.

Rows go by position, as in scikit-learn, so these checks never reorder anything.
"""

from typing import Any

import numpy as np

from sklearn_jointscreen._api.labels import Labels, chosen, full_order, keeps_order, labels_of
from sklearn_jointscreen._warnings import warn_user


def check_sample_labels(X: Any, y: Any, sample_weight: Any) -> None:
    """Hold the rows of the inputs of a fit against the first that has labels."""
    if labels_of(X, 0) is not None:
        check_rows("X", X, y=y, sample_weight=sample_weight)
    elif sample_weight is not None:
        check_rows("y", y, sample_weight=sample_weight)


def check_rows(name: str, reference: Any, **others: Any) -> None:
    """Hold the rows of some inputs, given by their names, against those of a reference."""
    if (rows := labels_of(reference, 0)) is None:
        return
    for other, data in others.items():
        refuse_transposed(other, data, rows, 0)
        if not keeps_order(full_order(labels_of(data, 0), rows)):
            warn_user(
                f"{name} and {other} have the same row labels in different orders, and rows are "
                f"matched by position. To match them by label, reorder {other} first, as in "
                f"{other}.loc[{name}.index]."
            )


def refuse_transposed(name: str, data: Any, wanted: Labels, axis: int) -> None:
    """Refuse a square frame that has the ``wanted`` labels across the axis, and not along it.

    Any other shape would show the mistake by itself.
    """
    shape = getattr(data, "shape", ())
    if wanted is None or shape != (len(wanted),) * 2 or isinstance(data, np.ndarray):
        return
    along, across = labels_of(data, axis), chosen(labels_of(data, -1 - axis))
    if full_order(across, wanted) is not None and full_order(along, wanted) is None:
        found, needed = ("columns", "rows") if axis == 0 else ("rows", "columns")
        raise ValueError(
            f"The {found} of {name} have the labels that its {needed} should have, so it seems to "
            f"be transposed. Pass {name}.T, or a plain array to go by position."
        )
