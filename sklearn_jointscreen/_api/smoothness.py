"""Checks of ``smoothness``."""

from itertools import pairwise
from math import prod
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
    smoothness: Any,
    n_atoms: int,
    grid: tuple[int, ...] | None,
    labels: Labels,
    weights: Floats | None,
) -> Roughness:
    """``grid`` has the sides that X gives its atoms, and ``weights`` are their penalty weights."""
    if isinstance(smoothness, int):
        roughness: Roughness = _differences(grid or (n_atoms,), smoothness)
    else:
        L = _matrix(smoothness, n_atoms, labels)
        roughness = _as_differences(L, grid) or Roughness(L)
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
            "operators.differences(p - 1, n_free=1)."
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


def _as_differences(L: Any, grid: tuple[int, ...] | None) -> Differences | None:
    """Recognise an L that is exactly the differences of a grid with several axes.

    A matrix X has no grid of its own, so its user must pass such an L. Its null space and its
    inverse have closed forms, which spare a fit most of its time.
    """
    n_rows, n_atoms = L.shape
    order = int(L.indptr[1]) - 1
    if not 1 <= order <= HIGHEST_ORDER or (np.diff(L.indptr) != order + 1).any():
        return None
    # A row of an axis links atoms that lie the stride of that axis apart.
    strides = np.unique(L.indices[1 :: order + 1] - L.indices[:: order + 1])[::-1].tolist()
    ends = [n_atoms, *strides]
    sides = tuple(outer // inner for outer, inner in pairwise(ends))
    if len(sides) < 2 or prod(sides) != n_atoms or min(sides) <= order or grid not in (None, sides):
        return None
    found = differences_on(sides, order)
    return found if found.matrix.shape[0] == n_rows and (found.matrix != L).nnz == 0 else None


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
