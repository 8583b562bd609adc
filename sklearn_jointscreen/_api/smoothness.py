"""Checks of ``smoothness``."""

from typing import Any

import numpy as np
from scipy import sparse

from sklearn_jointscreen._api import validation
from sklearn_jointscreen._api.labels import Labels, in_order
from sklearn_jointscreen._checks import real_array, refuse
from sklearn_jointscreen._methods.smooth.roughness import (
    Differences,
    Roughness,
    diagonal_matrix,
    differences_on,
)
from sklearn_jointscreen._types import Floats
from sklearn_jointscreen._warnings import warn_user

HIGHEST_ORDER = 8  # L'L of a higher order leaves float64 no digits for the smooth part
#: A coefficient that L scales by under this share of its neighbour's factor is all but zero to it.
DRAGGING_ROOT = 0.2


def check_smoothness(
    smoothness: Any, sides: tuple[int, ...], labels: Labels, weights: Floats | None
) -> Roughness:
    """``sides`` are those of the grid of atoms, and ``weights`` are their penalty weights."""
    if isinstance(smoothness, int):
        roughness: Roughness = _differences(sides, smoothness)
    else:
        roughness = Roughness(_matrix(smoothness, int(np.prod(sides)), labels))
    if weights is not None:
        # An excluded atom is zero, and its neighbours still feel that.
        roots = np.sqrt(np.where(np.isinf(weights), 1, weights))
        if (roots != 1).any():
            _warn_of_dragging(roughness.matrix, roots)
            roughness = Roughness(roughness.matrix @ diagonal_matrix(roots))
    return roughness


def _warn_of_dragging(L: Any, roots: Floats) -> None:
    """A small weight does not free a coefficient from L. It makes L read that one as zero."""
    entries = L.tocoo()
    rows, columns = entries.row[entries.data != 0], entries.col[entries.data != 0]
    largest = np.zeros(L.shape[0])
    np.maximum.at(largest, rows, roots[columns])
    if (is_lost := roots[columns] < DRAGGING_ROOT * largest[rows]).any():
        warn_user(
            f"The penalty weight of atom {columns[is_lost].min()} is zero, or tiny beside those of "
            "its neighbours. smoothness then takes that coefficient for zero, and drags its "
            "neighbours there. To add a free column, pass smoothness as a matrix that is zero in "
            "that column. For the last of p columns and order 2, that is "
            "np.pad(np.diff(np.eye(p - 1), 2, axis=0), [(0, 0), (0, 1)])."
        )


def _differences(sides: tuple[int, ...], order: int) -> Differences:
    if order > HIGHEST_ORDER:
        raise ValueError(f"smoothness must be an order of at most {HIGHEST_ORDER}, got {order}.")
    if order >= max(sides):
        raise ValueError(
            f"smoothness={order} needs more than {order} atoms in a row, but there are only "
            f"{max(sides)} feature(s)."
        )
    return differences_on(sides, order)


def _matrix(L: Any, n_atoms: int, labels: Labels) -> Any:
    if np.isscalar(L) or validation.is_operator(L):
        raise TypeError(
            f"smoothness must be None, an integer order of differences or a matrix, got {L!r}."
        )
    validation.check_structure(L, "smoothness")
    if not sparse.issparse(L):
        L = real_array("smoothness", in_order("smoothness", L, labels))
    if L.ndim != 2 or L.shape[1] != n_atoms or L.shape[0] == 0:
        raise ValueError(
            f"smoothness must be a matrix with a column for each of the {n_atoms} atoms, and at "
            f"least one row; got the shape {L.shape}."
        )
    L = sparse.csr_array(L, copy=True)
    L.data = real_array("smoothness", L.data)
    L.sum_duplicates()
    if not (largest := np.abs(L.data).max(initial=0)) < 1e100:
        refuse(L.data, "smoothness")
    if largest < 1e-100:
        raise ValueError("smoothness has no entry above 1e-100 in size, so it penalises nothing.")
    return L
