"""The working set: the groups that may be nonzero, with their atoms at hand."""

from functools import cached_property
from math import inf

import numpy as np

from sklearn_jointscreen._core.atoms.compiled import Atoms
from sklearn_jointscreen._core.atoms.measure import measure
from sklearn_jointscreen._methods.groups.penalty import GroupPenalty
from sklearn_jointscreen._types import EPSILON, Floats, Indices


class Held:
    """Dense atoms are copied if they are slow to read, or if targets can share a matrix product."""

    def __init__(
        self, atoms: Atoms, signals: Floats, penalty: GroupPenalty, groups: Indices
    ) -> None:
        """The ``groups`` must rise."""
        self.signals, self.groups, self.penalty = signals, groups, penalty.take(groups)
        self.atoms, self.listed = atoms, self.penalty.groups.atoms
        self.norms = atoms.norms[self.listed]
        self.is_dense = atoms.costs.repack < inf
        is_worth_a_copy = len(signals) > 1 or atoms.costs.most_copies > 0
        self.rows = atoms.rows(self.listed) if self.is_dense and is_worth_a_copy else None

    @cached_property
    def fastest(self) -> tuple[Atoms, np.ndarray]:
        """The copy as ``Atoms`` if there is one, or else X; and the held atoms' numbers there."""
        if self.rows is None:
            return self.atoms, self.listed
        atoms = measure(self.rows.T, np.zeros(self.atoms.length), None).atoms
        return atoms, np.arange(len(self.listed), dtype=np.intc)

    @cached_property
    def gram(self) -> Floats:
        return self.atoms.gram(self.listed) if self.rows is None else self.rows @ self.rows.T

    def residuals(self, w: Floats) -> Floats:
        if len(self.listed) == 0:
            return self.signals.copy()
        if self.rows is None:
            fitted = np.array([self.atoms.combine_some(self.listed, row) for row in w])
        else:
            fitted = w @ self.rows
        return np.subtract(self.signals, fitted, out=fitted)

    def products(self, residuals: Floats) -> Floats:
        if self.rows is not None:
            return residuals @ self.rows.T
        if len(self.listed) == 0:
            return np.zeros((len(residuals), 0))
        return np.array([self.atoms.correlate_some(self.listed, row) for row in residuals])

    def rounding(self, w: Floats, residuals: Floats) -> float:
        """Return about the most that the rounding of Xw changes the objective, or a gap.

        It grows with the coefficients, and so matters where huge ones cancel.
        """
        errors = EPSILON * (np.abs(w) @ self.norms)
        return float(errors @ (np.sqrt(np.einsum("ti,ti->t", residuals, residuals)) + errors))

    def gap(self, w: Floats, products: Floats, squares: float) -> float:
        """Return the gap on these groups alone. For unpenalised ones it is only an estimate."""
        penalty = self.penalty
        scale = penalty.dual_scale(np.sqrt(penalty.squared_scores(products)))
        gap = (1 - scale) ** 2 * squares / 2 + penalty.value(w)
        paid = np.einsum("tj,tj->j", w, products)
        if penalty.is_unpenalised.any():
            bare = penalty.groups.spread(penalty.is_unpenalised) & (self.norms > 0)
            violations = np.where(w != 0, products, penalty.shrink(products))[:, bare]
            gap += np.sqrt(squares) * np.abs(violations / self.norms[bare]).sum()
            paid[bare] = 0
        return float(gap - scale * paid.sum())

    def carry(self, before: "Held", w: Floats) -> Floats:
        """Return the coefficients of another working set, in the columns of this one."""
        out = np.zeros((len(w), len(self.listed)))
        if len(self.groups) and len(before.groups):
            other = before.groups.searchsorted(self.groups)
            (own,) = (before.groups.take(other, mode="clip") == self.groups).nonzero()
            out[:, self.penalty.groups.places(own)] = w[:, before.penalty.groups.places(other[own])]
        return out
