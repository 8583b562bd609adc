"""Tensor Chebyshev interpolation on the unit box."""

from fractions import Fraction
from functools import cache
from math import comb
from typing import Any

import numpy as np

from sklearn_jointscreen._atoms.measure import Floats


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
    """Turn a row for each node into a row for each term."""
    shape = values.shape
    for axis in range(n_dims):
        values = _analysis(length) @ values.reshape(length**axis, length, -1)
    return values.reshape(shape)


@cache
def _analysis(length: int) -> Floats:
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
