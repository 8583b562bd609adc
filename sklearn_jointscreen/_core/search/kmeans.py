"""Spherical k-means with balanced groups."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sklearn_jointscreen._core.search.directions import Directions
from sklearn_jointscreen._core.tuning import OVERSIZED, SEED_TRIALS


def cluster(
    directions: Directions, sample: NDArray[Any], count: int, n_iter: int, rng: np.random.Generator
) -> NDArray[Any]:
    """Return up to ``count`` unit centres for the rows of ``sample``."""
    centres = _seed(directions, sample, min(count, len(sample)), rng)
    for iteration in range(n_iter):
        labels = directions.similarity(sample, centres).argmax(axis=1)
        if iteration < n_iter - 1:
            _balance(sample, labels, len(centres), directions.signed, rng)
        centres = _means(sample, labels, centres, directions.signed)
    return centres


def _seed(
    directions: Directions, sample: NDArray[Any], count: int, rng: np.random.Generator
) -> NDArray[Any]:
    """Greedy k-means++: of a few atoms far from all centres, take the most useful."""
    chosen = [int(rng.integers(len(sample)))]
    closeness = directions.similarity(sample[chosen], sample)[0]
    for _ in range(count - 1):
        odds = np.cumsum(np.maximum(1 - closeness, 1e-12), dtype=np.float64)
        trials = np.searchsorted(odds, odds[-1] * rng.random(SEED_TRIALS))
        outcomes = np.maximum(directions.similarity(sample[trials], sample), closeness)
        best = outcomes.sum(axis=1, dtype=np.float64).argmax()
        chosen.append(int(trials[best]))
        closeness = outcomes[best]
    return sample[chosen]


def _balance(
    sample: NDArray[Any],
    labels: NDArray[np.intp],
    count: int,
    signed: bool,
    rng: np.random.Generator,
) -> None:
    """Give the labels of the smallest groups to halves of the oversized ones."""
    sizes = np.bincount(labels, minlength=count)
    for small in np.argsort(sizes, kind="stable")[: count // 2]:
        large = sizes.argmax()
        if sizes[large] <= OVERSIZED * len(sample) / count:
            break
        members = np.flatnonzero(labels == large)
        rows = sample[members]
        if signed:
            rows *= np.where(rows @ rows[0] < 0, -1, 1)[:, np.newaxis].astype(rows.dtype)
        rows -= rows.mean(axis=0)
        spread = rows @ (rng.standard_normal(len(rows), np.float32) @ rows)
        half = members[np.argsort(spread, kind="stable")[: len(members) // 2]]
        labels[labels == small] = -1
        labels[half] = small
        sizes[small], sizes[large] = len(half), sizes[large] - len(half)


def _means(
    sample: NDArray[Any], labels: NDArray[np.intp], centres: NDArray[Any], signed: bool
) -> NDArray[Any]:
    """Return each group's mean direction, or its old centre if it has none."""
    rows = np.flatnonzero(labels >= 0)
    signs = np.ones(len(rows), sample.dtype)
    if signed:  # turn each atom towards the first of its group
        first = np.zeros(len(centres), np.intp)
        first[labels[rows[::-1]]] = rows[::-1]
        signs[np.einsum("ij,ij->i", sample[rows], sample[first[labels[rows]]]) < 0] = -1
    sums = sparse.csr_array((signs, (labels[rows], rows)), (len(centres), len(sample))) @ sample
    norms = np.linalg.norm(sums, axis=1, keepdims=True)
    return np.divide(sums, norms, out=centres.copy(), where=norms > 1e-3)
