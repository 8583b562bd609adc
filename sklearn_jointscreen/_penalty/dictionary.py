"""The atoms, with what the penalty makes of each whatever its strength."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sklearn_jointscreen._atoms.compiled import Atoms, SummedAtoms
from sklearn_jointscreen._atoms.measure import Floats
from sklearn_jointscreen._penalty.constraints import Constraints
from sklearn_jointscreen._tuning import ROW_STEP


class Extents(NamedTuple):
    """How far the constraints let the coefficients go, and how far they make them."""

    budget: float  # the most that sum |w_j| can be
    room: float  # the sum of weights_j * the most that |w_j| can be
    forced: float  # about the least that sum |w_j| |x_j| can be
    total_weight: float
    max_weight: float
    max_norm: float


@dataclass(frozen=True)
class Dictionary:
    atoms: Atoms
    weights: Floats | None  # of the penalty
    signed: bool
    #: norms / weights / max_reach, rounded up; zero for inert, unpenalised and anchored atoms.
    reach: NDArray[np.float32]
    max_reach: float
    inert: NDArray[np.intc]  # zero or excluded atoms
    unpenalised: NDArray[np.intc]
    constraints: Constraints | None = None

    def live_atoms(self) -> NDArray[np.intc]:
        """Return the atoms that may be nonzero."""
        listed = np.arange(len(self.reach), dtype=np.intc)
        return np.delete(listed, self.inert) if len(self.inert) else listed

    @cached_property
    def norm_range(self) -> tuple[float, float]:
        """The least and the largest norm above zero, without the row of a sum."""
        norms = self.atoms.plain.norms
        return (norms[norms > 0].min(), norms.max()) if norms.any() else (1, 1)

    def suited_rows(self, signals: Floats) -> Floats | None:
        """Return the entry in the row of a sum that suits each signal; None if this one does.

        |y| over the sum is best. A far larger entry swamps the atoms that the fit needs, and a
        far smaller one makes the residual's entry swamp the rest of it.
        """
        if self.constraints is None or self.constraints.total is None:
            return None
        (least, most), row = self.norm_range, self.atoms.row
        ends = [abs(end) for end in self.constraints.total if 0 < abs(end) < np.inf]
        if not ends or row / ROW_STEP < least <= most < row * ROW_STEP:
            return None
        best = np.clip(
            np.abs(signals).max(axis=1) * np.sqrt(signals.shape[1]) / max(ends), least, most
        )
        steps = np.trunc(np.log(best / row) / np.log(ROW_STEP))
        return row * ROW_STEP**steps if steps.any() else None

    @cached_property
    def extents(self) -> Extents:
        live, constraints = self.live_atoms(), self.constraints
        norms = self.atoms.norms[live]
        weights = np.ones(len(live)) if self.weights is None else self.weights[live]
        budget, room, forced = np.inf, np.inf, 0.0
        if constraints is not None:
            up, down = np.maximum(constraints.upper, 0), np.maximum(-constraints.lower, 0)
            low, high = constraints.total or (-np.inf, np.inf)
            furthest = np.maximum(up, down)[live]
            with np.errstate(over="ignore"):
                budget = max(0, min(furthest.sum(), high + 2 * down.sum(), 2 * up.sum() - low))
                room = float(furthest[weights > 0] @ weights[weights > 0])
            forced = float(np.abs(constraints.rest[live]) @ norms)
            forced += abs(constraints.shortfall) * self.norm_range[0]
        largest = weights.max(initial=0), norms.max(initial=0)
        return Extents(budget, room, forced, weights.sum(), *largest)

    @cached_property
    def limits(self) -> Floats:
        """Rows of norms, their inverses, penalty weights, lower bounds and upper bounds."""
        rows = np.empty((5, len(self.reach)))
        rows[0], rows[2] = self.atoms.norms, 1 if self.weights is None else self.weights
        rows[1] = 1 / np.where(rows[0] > 0, rows[0], 1)
        rows[3], rows[4] = -np.inf if self.signed else 0, np.inf
        if self.constraints is not None:
            rows[3], rows[4] = self.constraints.lower, self.constraints.upper
        rows[2:, self.inert] = 0
        return rows

    def top_score(self, products: Floats) -> float:
        """Return the least l1 that keeps every penalised atom at rest, given its product."""
        scores = np.abs(products) if self.signed else products
        penalised = self.reach > 0
        if self.constraints is not None:
            lower, upper, rest = self.limits[3], self.limits[4], self.constraints.rest
            scores = np.maximum(products * (upper > rest), -products * (lower < rest))
            penalised = self.limits[2] > 0
        weights = 1.0 if self.weights is None else self.weights[penalised]
        return float((scores[penalised] / weights).max(initial=0))

    def has_constant_l1(self) -> bool:
        """Say whether the l1 penalty is the same at every feasible point, as on a simplex."""
        if self.constraints is None or self.constraints.total is None:
            return False
        low, high = self.constraints.total
        one_sign = not self.signed or self.constraints.upper.max() <= 0
        alike = self.weights is None or len(np.unique(self.weights[self.live_atoms()])) <= 1
        return bool(low == high and one_sign and alike)


def weigh(
    atoms: Atoms, weights: Floats | None, *, signed: bool, constraints: Constraints | None = None
) -> Dictionary:
    if constraints is not None and constraints.total is not None and not atoms.row:
        atoms = SummedAtoms(atoms)
    inert = unpenalised = np.empty(0, np.intc)
    reach = norms = atoms.norms
    if weights is not None or constraints is not None or norms.min() == 0:
        is_inert = norms == 0
        if constraints is not None:
            is_inert |= (constraints.lower == 0) & (constraints.upper == 0)
        if weights is not None:
            is_inert |= np.isinf(weights)
            unpenalised = np.flatnonzero((weights == 0) & ~is_inert).astype(np.intc)
            if (norms * 1e-150 > weights)[weights > 0].any():
                raise ValueError("penalty_weights has values too small to divide by; use 0.")
            reach = np.divide(norms, weights, out=np.zeros(len(norms)), where=weights > 0)
            is_inert |= (reach == 0) & (weights > 0)  # a weight so large that it underflows
        if constraints is not None:
            reach = np.where(is_inert, 0, reach)
            is_inert[constraints.anchored] = False
            lower, upper = np.where(is_inert, 0, (constraints.lower, constraints.upper))
            constraints = replace(constraints, lower=lower, upper=upper)
        inert = np.flatnonzero(is_inert).astype(np.intc)
    max_reach = float(reach.max())
    # The factor outweighs the rounding to float32, and the floor keeps clear of underflow.
    relative = (reach * ((1 + 2e-7) / (max_reach or 1))).astype(np.float32)
    if relative.min() < 1e-20:
        relative[(reach > 0) & (relative < 1e-20)] = 1e-20
    if constraints is not None:
        relative[constraints.anchored] = 0
    return Dictionary(atoms, weights, signed, relative, max_reach, inert, unpenalised, constraints)
