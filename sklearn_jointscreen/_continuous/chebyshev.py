"""Tensor Chebyshev series of vectors, on the unit box."""

from fractions import Fraction
from functools import cache
from math import comb
from typing import Any

import numpy as np
from scipy.linalg import blas, lapack

from sklearn_jointscreen._continuous.tuning import CHUNK_ENTRIES
from sklearn_jointscreen._types import Floats


@cache
def nodes(length: int, n_dims: int) -> Floats:
    """Return the grid of Chebyshev's extreme points, which takes in the faces of the box."""
    line = (1 - np.cos(np.pi * np.arange(length) / (length - 1))) / 2
    return line[degrees(length, n_dims)]


@cache
def degrees(length: int, n_dims: int) -> Any:
    """Return the degree along each axis, for each term of the tensor."""
    return np.indices((length,) * n_dims).reshape(n_dims, length**n_dims).T


def terms_at(shares: Floats, some_degrees: Any, length: int) -> Floats:
    """Return the value of some terms at some points of the box, a row for each point."""
    angles = np.arccos(np.clip(2 * shares - 1, -1, 1))
    lines = np.cos(angles[:, :, np.newaxis] * np.arange(length))
    values = np.ones((len(shares), len(some_degrees)))
    for axis in range(shares.shape[1]):
        values *= lines[:, axis, some_degrees[:, axis]]
    return values


def coefficients(values: Floats, length: int, n_dims: int) -> Floats:
    """Turn a row for each node into a row for each term, in place."""
    step = max(32, CHUNK_ENTRIES // len(values))
    for start in range(0, values.shape[1], step):
        block = part = values[:, start : start + step]
        for axis in range(n_dims):
            block = analysis(length) @ block.reshape(length**axis, length, -1)
        part[:] = block.reshape(part.shape)
    return values


def compress(rows: Floats, allowed: float) -> tuple[Floats, Floats, float]:
    """Return mix, basis and the summed length of rows - mix @ basis; ``rows`` is overwritten.

    This is Gram-Schmidt on a few of the longest rows at a time. What is left is measured, so
    the basis need not be exactly orthogonal.
    """
    mixes, bases = [rows[:, :0]], [rows[:0]]
    room, block = min(rows.shape), max(4, len(rows) // 24)
    while True:
        lengths = np.sqrt(np.einsum("ij,ij->i", rows, rows))
        if lengths.sum() <= allowed or room == 0:
            return np.hstack(mixes), np.vstack(bases), float(lengths.sum())
        longest = rows[np.argsort(-lengths)[: min(block, room)]].T
        basis = lapack.dorgqr(*lapack.dgeqrf(longest, overwrite_a=True)[:2], overwrite_a=True)[0]
        mixes.append(rows @ basis)
        bases.append(basis.T)
        rows = blas.dgemm(-1, basis, mixes[-1].T, 1, rows.T, overwrite_c=True).T
        room -= basis.shape[1]


@cache
def analysis(length: int) -> Any:
    """Return the matrix that turns the values at the nodes into Chebyshev coefficients."""
    return np.linalg.inv(terms_at(nodes(length, 1), degrees(length, 1), length))


@cache
def to_bernstein(length: int) -> Floats:
    """Return the matrix that turns Chebyshev coefficients into Bernstein's, rounded once."""
    last = length - 1

    def entry(i: int, k: int) -> float:
        shared = range(max(0, i + k - last), min(i, k) + 1)
        total = sum((-1) ** (k - j) * comb(2 * k, 2 * j) * comb(last - k, i - j) for j in shared)
        return float(Fraction(total, comb(last, i)))

    return np.array([[entry(i, k) for k in range(length)] for i in range(length)])


@cache
def tables(lengths: frozenset[int]) -> tuple[Floats, Floats, Floats]:
    """Return the nodes, ``analysis`` and ``to_bernstein``, each with a row for every length."""
    most = max(lengths)
    shares, to_terms, to_hull = np.zeros((3, most + 1, most * most))
    for length in lengths:
        shares[length, :length] = nodes(length, 1)[:, 0]
        to_terms[length, : length**2] = analysis(length).ravel()
        to_hull[length, : length**2] = to_bernstein(length).ravel()
    return shares, to_terms, to_hull
