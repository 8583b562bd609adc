"""Builds subspace regions: a basis for each group, and boxes of boxes round its atoms."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sklearn_jointscreen._core import tuning
from sklearn_jointscreen._core.penalty.dictionary import Dictionary
from sklearn_jointscreen._core.search.compiled import FAN_OUT
from sklearn_jointscreen._core.search.directions import Directions
from sklearn_jointscreen._types import Floats

Coordinates = NDArray[np.float32]


def is_coherent(dictionary: Dictionary, seed: int) -> bool:
    """Say whether typical atoms lie near the span of their neighbours in a small sample."""
    directions = Directions(dictionary)
    rank = min(tuning.COHERENCE_RANK, max(1, directions.shape[1] // 4))
    sample = directions.sample(tuning.COHERENCE_SAMPLE, np.random.default_rng(seed))
    if len(sample) < tuning.COHERENCE_PROBES * rank:
        return False
    is_probe = np.arange(len(sample)) % (len(sample) // tuning.COHERENCE_PROBES) == 0
    probes, others = sample[is_probe], sample[~is_probe]
    neighbours = np.argsort(-directions.similarity(probes, others), axis=1)[:, :rank]
    bases = np.linalg.qr(others[neighbours].transpose(0, 2, 1))[0]
    captured = (np.einsum("pnk,pn->pk", bases, probes) ** 2).sum(axis=1)
    return bool(np.median(captured) > tuning.COHERENT)


def build_tree(
    dictionary: Dictionary,
    directions: Directions,
    groups: list[NDArray[np.intp]],
    rng: np.random.Generator,
) -> dict[str, NDArray[Any]]:
    """Return the arrays of a ``SubspaceScanner``."""
    groups = [rows for rows in groups if len(rows)]
    rank = _choose_rank(directions, max(groups, key=len), rng)
    ends = np.cumsum([-(-len(rows) // FAN_OUT) for rows in groups])
    leaves = np.empty((ends[-1], rank + 2, FAN_OUT), np.float32)
    atoms = np.full((ends[-1], FAN_OUT), -1, np.intc)
    bases = np.empty((len(groups), rank, directions.shape[1]))
    boxes: list[Coordinates] = []
    children: list[NDArray[np.intp]] = []
    roots = []
    for rows, basis, start, end in zip(groups, bases, [0, *ends], ends, strict=False):
        basis[:] = _principal_basis(directions.sample(tuning.BASIS_SAMPLE, rng, rows), rank, rng)
        points = _coordinates(dictionary, directions, rows, basis)
        order = _spatial_order(points)
        atoms[start:end].reshape(-1)[: len(rows)] = directions.atoms[rows[order]]
        leaves[start:end] = _bundle(points[order])
        roots.append(_add_boxes(leaves[start:end], start, boxes, children))
    return {
        "bases": bases,
        "leaves": leaves,
        "atoms": atoms,
        "boxes": np.concatenate(boxes),
        "children": np.concatenate(children).astype(np.intc),
        "roots": np.array(roots, np.intc),
    }


def _choose_rank(directions: Directions, rows: NDArray[np.intp], rng: np.random.Generator) -> int:
    """Try the low rank on one group. Coordinates must stay far shorter than an atom."""
    most = max(1, directions.shape[1] // 3)
    if most <= tuning.LOW_RANK:
        return most
    sample = directions.sample(tuning.BASIS_SAMPLE, rng, rows)
    captured = ((sample @ _principal_basis(sample, tuning.LOW_RANK, rng).T) ** 2).sum(axis=1)
    near = np.median(captured) > 1 - tuning.NEAR_BASIS**2
    return tuning.LOW_RANK if near else min(tuning.HIGH_RANK, most)


def _principal_basis(sample: Floats, rank: int, rng: np.random.Generator) -> Floats:
    """Return orthonormal rows near the leading singular vectors, by one power step."""
    basis = np.linalg.qr(sample.T @ rng.uniform(-1, 1, (len(sample), rank)))[0]
    basis = np.linalg.qr(sample.T @ (sample @ basis))[0]
    projected = sample @ basis
    return (basis @ np.linalg.eigh(projected.T @ projected)[1][:, ::-1]).T


def _coordinates(
    dictionary: Dictionary, directions: Directions, rows: NDArray[np.intp], basis: Floats
) -> Coordinates:
    """Return scaled_norm * (z, distance to the subspace, 1) for each atom."""
    points = np.ones((len(rows), len(basis) + 2))
    z = points[:, :-2]
    np.concatenate([block @ basis.T for block in directions.blocks(rows)], out=z)
    # The difference cancels, so the margin goes under the root.
    margin = 8 * points.shape[1] * dictionary.atoms.precision
    points[:, -2] = np.sqrt(np.maximum(1 - np.einsum("ij,ij->i", z, z), 0) + margin)
    points *= dictionary.scaled_norms[directions.atoms[rows], np.newaxis]
    return points.astype(np.float32)


def _spatial_order(points: Coordinates) -> NDArray[np.intp]:
    """Order the points as a k-d tree does, so that aligned runs of them are compact."""
    count = len(points)
    order = np.arange(count)
    size = 1 << (count - 1).bit_length()
    while size > FAN_OUT:
        # Sort each run along its widest coordinate, as judged from a few of its points.
        starts = np.arange(0, count, size)
        lengths = np.minimum(size, count - starts)
        probes = points[order[starts + (np.arange(16)[:, np.newaxis] * lengths) // 16]]
        widest = (probes.max(axis=0) - probes.min(axis=0)).argmax(axis=1)
        keys = np.full(len(starts) * size, np.inf, np.float32)
        keys[:count] = points[order, np.repeat(widest, lengths)]
        ranks = keys.reshape(-1, size).argsort(axis=1) + starts[:, np.newaxis]
        order = order[ranks.ravel()[:count]]
        size //= 2
    return order


def _bundle(rows: Coordinates) -> Coordinates:
    """Lay rows side by side, FAN_OUT to a bundle; the last is repeated to fill up."""
    filled = np.minimum(np.arange(-(-len(rows) // FAN_OUT) * FAN_OUT), len(rows) - 1)
    return rows[filled].reshape(-1, FAN_OUT, rows.shape[1]).transpose(0, 2, 1)


def _add_boxes(
    leaves: Coordinates, first: int, boxes: list[Coordinates], children: list[NDArray[np.intp]]
) -> tuple[int, int]:
    """Append the levels of nodes above some leaves; return the root and its height."""
    highs, lows = leaves.max(axis=2), leaves.min(axis=2)
    height = 0
    while height == 0 or len(highs) > 1:
        offsets = np.arange(0, len(highs), FAN_OUT)
        counts = np.minimum(FAN_OUT, len(highs) - offsets)
        children.append(np.column_stack([first + offsets, counts]))
        first = sum(map(len, boxes))
        boxes.append(np.ascontiguousarray(_bundle(np.hstack([highs, lows]))))
        highs, lows = np.maximum.reduceat(highs, offsets), np.minimum.reduceat(lows, offsets)
        height += 1
    return first, height
