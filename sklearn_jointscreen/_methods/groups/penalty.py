"""Every formula of the penalty l1 |w|_1 + the sum of strength_g |w_g|, and its share of the gap.

Coefficients and products have a row for each target, and their columns go group by group.
Scores have one number for each column, or a row of those for each of some separate signals.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sklearn_jointscreen._types import Floats, Indices


@dataclass(frozen=True)
class Partition:
    """Group g has ``sizes[g]`` consecutive entries of ``atoms``, and at least one."""

    atoms: NDArray[np.intc]
    sizes: Indices

    @classmethod
    def of_labels(cls, labels: Indices) -> "Partition":
        return cls(np.argsort(labels, kind="stable").astype(np.intc), np.bincount(labels))

    @cached_property
    def starts(self) -> Indices:
        starts = np.zeros(len(self.sizes) + 1, np.intp)
        self.sizes.cumsum(out=starts[1:])
        return starts

    @property
    def are_single(self) -> bool:
        """Whether each group is one atom, as where several targets share their atoms."""
        return len(self.sizes) == len(self.atoms)

    def places(self, groups: Indices) -> Indices:
        """Return the columns of some groups."""
        if self.are_single or len(groups) == 0:
            return groups
        sizes = self.sizes[groups]
        ends = sizes.cumsum()
        return np.arange(ends[-1]) + (self.starts[groups] + sizes - ends).repeat(sizes)

    def take(self, groups: Indices) -> "Partition":
        return Partition(self.atoms[self.places(groups)], self.sizes[groups])

    def reduce(self, values: Floats, how: Any = np.add) -> Floats:
        """Return one number for each group, from one for each column."""
        if self.are_single:
            return values
        return np.asarray(how.reduceat(values, self.starts[:-1], axis=-1))

    def spread(self, values: Any) -> Any:
        """Give each column the value of its group."""
        return values.copy() if self.are_single else values.repeat(self.sizes, axis=-1)

    def norms(self, w: Floats) -> Floats:
        return np.sqrt(self.reduce(np.einsum("tj,tj->j", w, w)))


@dataclass(frozen=True)
class GroupPenalty:
    """With several targets, ``l1`` must be zero and each group must be one atom."""

    groups: Partition
    l1: float
    strengths: Floats
    signed: bool

    def at(self, l1: float, l2: float) -> "GroupPenalty":
        """Return it with this l1, and with l2 times its strengths.

        Infinite strengths exclude their groups at any l2, and no others become infinite.
        """
        strengths, finite = self.strengths.copy(), np.isfinite(self.strengths)
        with np.errstate(over="ignore"):
            strengths[finite] = np.minimum(l2 * strengths[finite], 1e300)
        return replace(self, l1=float(l1), strengths=strengths)

    def without(self, barred: NDArray[Any]) -> "GroupPenalty":
        """Return it with some atoms moved to a further group, which is excluded."""
        labels = np.empty(len(self.groups.atoms), np.intp)
        labels[self.groups.atoms] = self.groups.spread(np.arange(len(self.strengths)))
        labels[barred] = len(self.strengths)
        kept, labels = np.unique(labels, return_inverse=True)
        strengths = np.append(self.strengths, np.inf)[kept]
        return replace(self, groups=Partition.of_labels(labels), strengths=strengths)

    def take(self, groups: Indices) -> "GroupPenalty":
        return replace(self, groups=self.groups.take(groups), strengths=self.strengths[groups])

    @cached_property
    def is_unpenalised(self) -> NDArray[np.bool_]:
        return (self.strengths == 0) & (self.l1 == 0)

    @property
    def has_one_support(self) -> bool:
        """Whether nothing sets a single coefficient to zero, so that all targets use all atoms."""
        return self.signed and self.l1 == 0

    def value(self, w: Floats) -> float:
        l1_penalty = self.l1 * np.abs(w).sum() if self.l1 else 0
        return float(l1_penalty + self.strengths @ self.groups.norms(w))

    def shrink(self, products: Floats) -> Floats:
        """Return what is left of the products once the signs and the l1 penalty have had theirs."""
        if not self.signed:
            return np.maximum(products - self.l1, 0)
        return products - np.clip(products, -self.l1, self.l1) if self.l1 else products

    def squared_scores(self, products: Floats) -> Floats:
        """Return each atom's squared products of an allowed sign, summed over the targets."""
        allowed = products if self.signed else np.maximum(products, 0)
        return np.asarray(np.einsum("tj,tj->j", allowed, allowed))

    def pulls(self, scores: Floats) -> Floats:
        """Return the norm of each group's shrunk scores. A violator's is over its strength."""
        return np.sqrt(self.groups.reduce(np.maximum(scores - self.l1, 0) ** 2))

    def dual_scale(self, scores: Floats) -> Any:
        """Return a factor on the residual that leaves no violator among the penalised groups.

        A pull is convex in that factor, and is zero until the top score reaches l1. So it lies
        under its chord from there to the factor 1.
        """
        pulls = self.pulls(scores)
        over = (pulls > self.strengths) & ~self.is_unpenalised
        scales = np.divide(self.strengths, pulls, out=np.ones(pulls.shape), where=over)
        if self.l1:
            start = self.l1 / np.maximum(self.groups.reduce(scores, np.maximum), self.l1)
            scales = np.where(over, start + (1 - start) * scales, 1)
        return scales.min(axis=-1, initial=1)

    def proven_zero(self, scores: Floats, norms: Floats, radius: Any) -> NDArray[np.bool_]:
        """Say which atoms are zero if the dual optimum is within a radius of a point.

        The root of the sum of a group's squared ``norms`` bounds how far that moves its pull.
        """
        reach = radius * self.groups.reduce(norms, np.hypot)
        is_clear = self.pulls(scores) + reach < self.strengths
        return np.asarray(self.groups.spread(is_clear) | (scores + radius * norms < self.l1))

    def least_factor_for_zero(self, scores: Floats) -> float:
        """Return the least multiple of this penalty under which no penalised group violates."""
        priced = ~self.is_unpenalised & np.isfinite(self.strengths)
        with np.errstate(divide="ignore", invalid="ignore"):  # either part alone gives a bound
            by_l1 = self.groups.reduce(scores, np.maximum) / self.l1
            by_norm = self.groups.norms(scores[np.newaxis]) / self.strengths
        high = float(np.fmin(by_l1, by_norm).max(where=priced, initial=0))
        low = high if self.l1 == 0 else 0.0
        while high - low > 1e-15 * high:
            middle = (low + high) / 2
            violates = (self.pulls(scores / middle) > self.strengths).any()
            low, high = (middle, high) if violates else (low, middle)
        return high
