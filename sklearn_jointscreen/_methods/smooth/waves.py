"""The eigenvectors of the differences on a grid, which are products of one wave along each axis.

They make the gap of an image tight. Sums along one axis would take a violation that changes fast
along another for a slow one, and the slowest are better paid for by the data than by L.
"""

from functools import cached_property, lru_cache, reduce
from math import prod

import numpy as np
from scipy.linalg import cho_factor, cho_solve, eig_banded

from sklearn_jointscreen._methods.conjugate import conjugate_gradients
from sklearn_jointscreen._methods.observed import Design
from sklearn_jointscreen._methods.smooth import tuning
from sklearn_jointscreen._methods.smooth.roughness import Differences, Roughness, padded
from sklearn_jointscreen._types import EPSILON, Floats


class Waves:
    """``bases`` has a column for each wave of each axis, from the slowest on."""

    def __init__(self, roughness: Differences) -> None:
        self.roughness = roughness
        powers, self.bases = zip(
            *(_along_one_axis(side, roughness.order) for side in roughness.sides), strict=True
        )
        #: The squared differences of each wave.
        self.powers: Floats = reduce(np.add.outer, powers)

    @classmethod
    def of(cls, roughness: Roughness) -> "Waves | None":
        """Return None unless L is the differences of a grid of several axes, each not too long."""
        if not isinstance(roughness, Differences) or len(roughness.axes) < 2:
            return None
        return cls(roughness) if max(roughness.sides) <= tuning.LONGEST_WAVES else None

    def analysed(self, v: Floats, counts: tuple[int, ...]) -> Floats:
        """Return the products of a vector with so many of the slowest waves of each axis."""
        grid = v[: self.roughness.n_atoms].reshape(self.roughness.sides)
        for basis, count in zip(self.bases, counts, strict=True):
            grid = np.tensordot(grid, basis[:, :count], (0, 0))
        return grid

    def combined(self, shares: Floats) -> Floats:
        for basis in self.bases:
            shares = np.tensordot(shares, basis[:, : len(shares)], (0, 1))
        return shares.ravel()

    def preimage_squares(self, v: Floats) -> float:
        """Return |z|^2 for about the shortest z with L'z = v, but for its part in the null space.

        The waves only propose Lq for z. What that misses is added exactly, by sums.
        """
        roughness, shares = self.roughness, self.analysed(v, self.roughness.sides)
        is_resolved = self.powers > tuning.RESOLVED_POWER * self.powers.max()
        q = self.combined(np.divide(shares, self.powers, np.zeros(shares.shape), where=is_resolved))
        rest = roughness.preimage_squares(v - roughness.times(q))
        return float((np.sqrt(roughness.squares(q)) + np.sqrt(rest)) ** 2)


class SlowWaves:
    """Newton's step within the slowest waves, for X'WX + l2 L'L."""

    def __init__(self, waves: Waves, design: Design, weights: Floats | None, l2: float) -> None:
        self.waves, self.design, self.weights, self.l2 = waves, design, weights, l2
        sides, n_axes = waves.roughness.sides, len(waves.roughness.axes)
        most = round(tuning.SLOW_WAVES ** (1 / n_axes))
        self.counts = tuple(min(side, most) for side in sides)
        self.ridges = l2 * waves.powers[tuple(map(slice, self.counts))].ravel()

    @cached_property
    def _factor(self) -> tuple[Floats, bool]:
        """A slow wave is nearly constant where atoms meet, so row sums stand for X'WX."""
        design, sides = self.design, self.waves.roughness.sides
        sums = design.gram_times(self.weights, padded(np.ones(design.n_atoms), design.size))
        gram = np.abs(sums[: design.n_atoms]).reshape(sides)
        if not gram.max() > np.sqrt(EPSILON) * design.squares(self.weights).mean():
            gram = np.ones(sides)  # centring has taken the constant out, and X is about even
        for basis, count in zip(self.waves.bases, self.counts, strict=True):
            pairs = basis[:, :count, np.newaxis] * basis[:, np.newaxis, :count]
            gram = np.tensordot(gram, pairs, (0, 0))
        order = [*range(0, gram.ndim, 2), *range(1, gram.ndim, 2)]
        gram = gram.transpose(order).reshape(prod(self.counts), -1)
        gram[np.diag_indices_from(gram)] += self.ridges + np.sqrt(EPSILON) * gram.max()
        return cho_factor(gram, check_finite=False)

    def _as_step(self, shares: Floats) -> Floats:
        return padded(self.waves.combined(shares.reshape(self.counts)), self.design.size)

    def step(self, violations: Floats) -> Floats:
        def times(shares: Floats) -> Floats:
            image = self.design.gram_times(self.weights, self._as_step(shares))
            return self.waves.analysed(image, self.counts).ravel() + self.ridges * shares

        def precondition(v: Floats) -> Floats:
            return cho_solve(self._factor, v, check_finite=False)

        shares = self.waves.analysed(violations, self.counts).ravel()
        limits = tuning.SLOW_ERROR, 0, tuning.SLOW_STEPS
        return self._as_step(conjugate_gradients(times, precondition, shares, *limits).x)


@lru_cache(4)
def _along_one_axis(side: int, order: int) -> tuple[Floats, Floats]:
    if side <= order:
        return np.zeros(side), np.eye(side)
    gram = Differences((side,), order).gram
    bands = np.array([np.pad(gram.diagonal(k), (0, k)) for k in range(order + 1)])
    powers, basis = eig_banded(bands, lower=True)
    powers[:order] = 0
    return powers.clip(0), basis
