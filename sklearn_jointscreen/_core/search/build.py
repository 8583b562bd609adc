"""Builds an index: a dict of plain arrays that a scanner reads.

Every index has "kind", "test_vectors" and "labels". Its other keys belong to its kind,
and all are part of the stored format of a coder.
"""

from math import sqrt
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sklearn_jointscreen._checks import check_choice, real_array, unit_rows
from sklearn_jointscreen._core import tuning
from sklearn_jointscreen._core.penalty.dictionary import Dictionary
from sklearn_jointscreen._core.penalty.sum_row import extended_vectors, without_row
from sklearn_jointscreen._core.search.directions import SAMPLE_ENTRIES, Directions, members_of
from sklearn_jointscreen._core.search.tree import build_tree
from sklearn_jointscreen._types import Floats

Index = dict[str, Any]
KINDS = ("dome", "sphere", "subspace")


class Grouping(NamedTuple):
    """A fitter's regions, checked and completed."""

    test_vectors: Floats
    labels: NDArray[np.intp]  # for every atom; -1 for those that no test needs to cover
    depths: Floats
    cover_all: bool

    def on_rows(self, rows: NDArray[np.intp]) -> "Grouping":
        """Return the same groups for some of the samples; any test vector is safe."""
        vectors = self.test_vectors[:, rows]
        vectors[~vectors.any(axis=1)] = 1
        return self._replace(test_vectors=unit_rows("test_vectors", vectors))


def group_atoms(
    dictionary: Dictionary, kind: str, fitter: Any, n_regions: int | None, seed: int
) -> Grouping | None:
    """Run a fitter; return None if there is no atom to group."""
    dictionary = without_row(dictionary)
    directions = Directions(dictionary)
    n_atoms, n_samples = directions.shape
    if n_atoms == 0:
        return None
    if n_regions is None:
        n_regions = _default_count(dictionary, kind, n_atoms)
    regions = fitter.fit_regions(directions, min(n_regions, n_atoms), np.random.default_rng(seed))
    if not hasattr(regions, "test_vectors"):
        raise TypeError(f"fit_regions of test_vectors={fitter!r} must return a fitters.Regions.")
    vectors = unit_rows("test_vectors", regions.test_vectors, n_samples)
    own = directions.nearest(vectors) if regions.labels is None else np.asarray(regions.labels)
    if (
        own.shape != (n_atoms,)
        or own.dtype.kind not in "iu"
        or not (0 <= own.min() <= own.max() < len(vectors))
    ):
        raise ValueError(f"A fitter's labels must be {n_atoms} integers in [0, {len(vectors)}).")
    depths = np.ones(len(vectors))
    if regions.depths is not None:
        depths = real_array("depths", regions.depths)
    if depths.shape != (len(vectors),) or not 0 <= depths.min() <= depths.max() <= 1:
        raise ValueError(f"A fitter's depths must be {len(vectors)} numbers in [0, 1].")
    labels = np.full(len(dictionary.atoms.norms), -1, np.intp)
    labels[directions.atoms] = own
    cover = check_choice("cover", getattr(fitter, "cover", "cluster"), ("cluster", "all", "auto"))
    few = len(vectors) * n_atoms <= tuning.COVER_COSINES
    return Grouping(vectors, labels, depths, cover == "all" or (cover == "auto" and few))


def _default_count(dictionary: Dictionary, kind: str, n_atoms: int) -> int:
    """Balance the products with the regions against the atoms that they cannot exclude."""
    n_samples = dictionary.atoms.shape[0]
    room = max(SAMPLE_ENTRIES, dictionary.atoms.atom_cost * n_atoms / 2) / n_samples  # vectors
    if kind == "subspace":
        most = min(tuning.MOST_SUBSPACES, room / tuning.HIGH_RANK)
        count = min(sqrt(n_atoms) / tuning.ATOMS_A_SUBSPACE, most)
    else:
        count = min(tuning.DOMES * sqrt(n_atoms), n_atoms / 4, room)
    return max(1, round(count))


def build_index(
    dictionary: Dictionary, kind: str, grouping: Grouping | None, seed: int
) -> Index | None:
    """Measure the atoms against their regions; return None if there are none."""
    directions = Directions(dictionary)
    if grouping is None or len(directions) == 0:
        return None
    groups = members_of(np.maximum(grouping.labels[directions.atoms], 0), len(grouping.depths))
    if kind == "subspace":
        arrays = build_tree(dictionary, directions, groups, np.random.default_rng(seed))
    elif dictionary.has_sum:
        members = [directions.atoms[rows] for rows in groups]
        vectors = extended_vectors(dictionary, grouping.test_vectors, members)
        extended = grouping._replace(test_vectors=unit_rows("test_vectors", vectors))
        arrays = _sort_by_cosine(dictionary, directions, extended, groups)
        arrays["summed_vectors"] = extended.test_vectors
    else:
        arrays = _sort_by_cosine(dictionary, directions, grouping, groups)
    return {"kind": kind, "test_vectors": grouping.test_vectors, "labels": grouping.labels} | arrays


def _sort_by_cosine(
    dictionary: Dictionary,
    directions: Directions,
    grouping: Grouping,
    groups: list[NDArray[np.intp]],
) -> Index:
    """List each region's atoms by falling cosine with its test vector."""
    vectors = grouping.test_vectors
    if grouping.cover_all:
        groups = [np.arange(len(directions))] * len(vectors)
        measured = list(np.hstack([directions.similarity(vectors, b) for b in directions.blocks()]))
    else:
        measured = [
            np.concatenate([[], *(directions.similarity(b, t) for b in directions.blocks(rows))])
            for t, rows in zip(vectors, groups, strict=True)
        ]
    orders = [np.argsort(-cosines, kind="stable") for cosines in measured]
    atoms = [directions.atoms[rows[order]] for rows, order in zip(groups, orders, strict=True)]
    cosines = np.concatenate([c[order] for c, order in zip(measured, orders, strict=True)])
    return {
        "depths": grouping.depths,
        "atoms": np.concatenate(atoms),
        "starts": np.cumsum([0, *map(len, atoms)], dtype=np.intp),
        "cosines": np.clip(cosines - 4 * dictionary.atoms.precision, -1, 1),
        # The stored format has this name for the scaled norms.
        "reach": np.concatenate([np.maximum.accumulate(dictionary.scaled_norms[a]) for a in atoms]),
    }
