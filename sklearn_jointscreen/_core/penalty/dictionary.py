"""The atoms, with what the penalty makes of each whatever its strength."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sklearn_jointscreen._core.atoms.compiled import Atoms
from sklearn_jointscreen._core.atoms.measure import measure
from sklearn_jointscreen._core.atoms.units import in_unit
from sklearn_jointscreen._core.penalty.compiled import Bounded, ElasticNet, Penalty, SummedAtoms
from sklearn_jointscreen._core.penalty.constraints import Constraints
from sklearn_jointscreen._types import EPSILON, Floats


class Extents(NamedTuple):
    """How far the constraints let the coefficients go, and how far they make them."""

    budget: float  # the most that sum |w_j| can be
    room: float  # the sum of weights_j * the most that |w_j| can be
    forced: float  # about the least that sum |w_j| |x_j| can be
    total_weight: float
    max_weight: float
    max_norm: float


class Pieces(NamedTuple):
    """For each atom, the penalty is l1 * slope * w + l2 * curvature * w^2 / 2 between two ends."""

    slopes: Floats
    curvatures: Floats
    low: Floats
    high: Floats


@dataclass(frozen=True)
class Dictionary:
    atoms: Atoms
    weights: Floats | None  # each atom's factor on the penalty
    signed: bool  # some coefficient may be negative
    #: Each atom's norm over its weight, as a share of the largest and rounded up. Times the cosine
    #: with the residual, it ranks the violators. It is zero for the atoms that no scan need look
    #: at: those that are always zero, never zero or unpenalised.
    scaled_norms: NDArray[np.float32]
    max_scaled_norm: float
    always_zero: NDArray[np.intc]  # atoms of norm zero, and those that the user has excluded
    unpenalised: NDArray[np.intc]
    constraints: Constraints | None = None

    @property
    def sum_row(self) -> float:
        """The entry that a sum constraint appends to every atom, or 0."""
        return self.atoms.row if isinstance(self.atoms, SummedAtoms) else 0.0

    @property
    def has_sum(self) -> bool:
        return isinstance(self.atoms, SummedAtoms)

    @property
    def is_constrained(self) -> bool:
        """Whether anything but their signs restricts the coefficients."""
        return self.constraints is not None

    @property
    def total(self) -> tuple[float, float]:
        """The least and the most that the sum of the coefficients may be."""
        return (self.constraints and self.constraints.total) or (-np.inf, np.inf)

    @property
    def rests_at_zero(self) -> bool:
        """Whether a strong enough l1 penalty makes every coefficient zero."""
        is_forced = self.constraints is not None and len(self.constraints.never_zero) > 0
        return not (self.has_sum or is_forced or len(self.unpenalised))

    def ends_of_sum(self, values: Floats) -> tuple[bool, bool]:
        """Say whether a sum is at the low end of its range and at the high end, to rounding."""
        if not self.has_sum:
            return False, False
        found, rounding = values.sum(), (len(values) + 8) * EPSILON * np.abs(values).sum()
        return found <= self.total[0] + rounding, found >= self.total[1] - rounding

    def is_free(self, atoms: NDArray[np.intc], values: Floats) -> NDArray[np.bool_]:
        """Say of some nonzero coefficients whether they are off their bounds."""
        if self.constraints is None:
            return np.ones(len(atoms), bool)
        return (self.constraints.lower[atoms] < values) & (values < self.constraints.upper[atoms])

    def without(self, barred: NDArray[Any]) -> "Dictionary":
        """Return the same with some atoms excluded."""
        weights = np.ones(len(self.scaled_norms)) if self.weights is None else self.weights.copy()
        weights[barred] = np.inf
        return weigh(self.atoms, weights, signed=self.signed, constraints=self.constraints)

    def penalty(self) -> Penalty:
        """Return a new penalty, for one solver to set the strengths of."""
        return Bounded(self) if self.is_constrained else ElasticNet(self)

    def on(self, atoms: Atoms) -> "Dictionary":
        """Return the same penalty and constraints on other atoms."""
        return weigh(atoms, self.weights, signed=self.signed, constraints=self.constraints)

    def in_units(self, atom_exponent: int, coefficient_exponent: int) -> "Dictionary":
        """Return the same problem with the atoms and the coefficients over these powers of two."""
        constraints = self.constraints and self.constraints.in_unit(coefficient_exponent)
        atoms = in_unit(self.atoms, atom_exponent)
        return weigh(atoms, self.weights, signed=self.signed, constraints=constraints)

    def live_atoms(self) -> NDArray[np.intc]:
        """Return the atoms that may be nonzero."""
        listed = np.arange(len(self.scaled_norms), dtype=np.intc)
        return np.delete(listed, self.always_zero) if len(self.always_zero) else listed

    @cached_property
    def norm_range(self) -> tuple[float, float]:
        """The least and the largest norm above zero, without the row of a sum."""
        norms = self.atoms.plain.norms
        return (norms[norms > 0].min(), norms.max()) if norms.any() else (1, 1)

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
    def terms(self) -> tuple[Floats, Floats, Floats]:
        """Each atom's weight and its two bounds. All are zero for an atom that is always zero."""
        rows = np.empty((3, len(self.scaled_norms)))
        rows[0] = 1 if self.weights is None else self.weights
        rows[1], rows[2] = -np.inf if self.signed else 0, np.inf
        if self.constraints is not None:
            rows[1], rows[2] = self.constraints.lower, self.constraints.upper
        rows[:, self.always_zero] = 0
        return rows[0], rows[1], rows[2]

    @cached_property
    def has_kinks(self) -> bool:
        """Whether some penalised coefficient may have either sign, so that l1 puts a kink at 0."""
        weights, lower, upper = self.terms
        return bool(((lower < 0) & (upper > 0) & (weights > 0)).any())

    @cached_property
    def smooth_pieces(self) -> Pieces:
        """The penalty as one smooth piece for each atom, which it is if it has no kinks."""
        weights, lower, upper = self.terms
        return Pieces(np.where(lower < 0, -weights, weights), weights, lower, upper)

    def top_score(self, products: Floats) -> float:
        """Return the least l1 that keeps every penalised atom at rest, given its product.

        Where a sum keeps them from resting there is no such l1, and this is only its scale.
        """
        if self.has_sum:  # the multiplier is about as large as a product, of either sign
            return 2 * max(self._top_score(products), self._top_score(-products))
        return self._top_score(products)

    def _top_score(self, products: Floats) -> float:
        scores = np.abs(products) if self.signed else products
        penalised = self.scaled_norms > 0
        if self.constraints is not None:
            (weights, lower, upper), rest = self.terms, self.constraints.rest
            scores = np.maximum(products * (upper > rest), -products * (lower < rest))
            penalised = weights > 0
        divisors = 1.0 if self.weights is None else self.weights[penalised]
        return float((scores[penalised] / divisors).max(initial=0))

    def unpenalised_part(self) -> tuple["Dictionary", Floats | None]:
        """Return the problem that is left at a huge alpha, where only unpenalised atoms can move.

        Also return the coefficients that the constraints then force on the others, if any.
        """
        weights = np.full(len(self.scaled_norms), np.inf)
        weights[self.unpenalised] = 0
        forced = constraints = None
        if self.constraints is not None:
            rest, room = self.constraints.rest, self.constraints.room
            forced = rest + room * (self.constraints.shortfall / (room.sum() or 1))
            forced[self.unpenalised] = 0
            lower, upper = np.where(weights > 0, 0, self.terms[1:])
            constraints = Constraints(lower, upper, None)
        return weigh(self.atoms.plain, weights, signed=self.signed, constraints=constraints), forced

    def most_forced(self, sizes: Floats) -> float:
        """Return the most that sum |w_j| sizes_j need be, for w to be feasible."""
        if self.constraints is None:
            return 0.0
        rest, shortfall = self.constraints.rest, self.constraints.shortfall
        return float(np.abs(rest) @ sizes + abs(shortfall) * sizes.max())

    def may_be_zero(self, atoms: NDArray[np.intc]) -> NDArray[np.bool_]:
        _, lower, upper = self.terms
        return (lower[atoms] <= 0) & (upper[atoms] >= 0)

    def feasible_support(self, count: int, barred: Any = ()) -> NDArray[np.intc]:
        """Return ``count`` atoms that can meet the constraints; raise an error if none can."""
        allowed = np.ones(len(self.scaled_norms), bool)
        allowed[self.always_zero] = allowed[np.asarray(barred, np.intp)] = False
        if self.constraints is None:
            return np.flatnonzero(allowed)[:count].astype(np.intc)
        return np.sort(self.constraints.roomiest(count, allowed)).astype(np.intc)

    def check_limits(self, max_nonzero: int | None, excluded: Any) -> None:
        """Refuse a ``max_nonzero``, or a mask of exclusions, that leaves no feasible code."""
        if self.constraints is not None and max_nonzero is not None:
            self.constraints.roomiest(max_nonzero)
        if self.constraints is not None and excluded is not None:
            self.constraints.check_exclusions(excluded)

    def has_constant_l1(self) -> bool:
        """Say whether the l1 penalty is the same at every feasible point, as on a simplex."""
        if self.constraints is None or self.constraints.total is None:
            return False
        low, high = self.constraints.total
        if low < high or (self.signed and self.constraints.upper.max() > 0):
            return False
        if self.weights is None:
            return True
        weights = self.weights[self.live_atoms()]
        return bool((weights == weights[:1]).all())


def unit_atoms(count: int) -> Atoms:
    """Return atoms that only carry a penalty, for a solver that is given its matrix directly."""
    return measure(np.ones((1, count)), np.zeros(1), None).atoms


def box_penalty(lower: Floats, upper: Floats) -> Dictionary:
    """Return bounds alone, on such atoms."""
    is_plain = not lower.any() and np.isinf(upper).all()
    constraints = None if is_plain else Constraints(lower, upper, None)
    return weigh(unit_atoms(len(lower)), None, signed=lower.min() < 0, constraints=constraints)


def weigh(
    atoms: Atoms, weights: Floats | None, *, signed: bool, constraints: Constraints | None = None
) -> Dictionary:
    """Attach a penalty's weights, signs and constraints to some atoms."""
    if (
        constraints is not None
        and constraints.total is not None
        and not isinstance(atoms, SummedAtoms)
    ):
        atoms = SummedAtoms(atoms)
    always_zero = unpenalised = np.empty(0, np.intc)
    scaled_norms = norms = atoms.norms
    if weights is not None or constraints is not None or norms.min() == 0:
        is_zero = norms == 0
        if constraints is not None:
            is_zero |= (constraints.lower == 0) & (constraints.upper == 0)
        if weights is not None:
            is_zero |= np.isinf(weights)
            unpenalised = np.flatnonzero((weights == 0) & ~is_zero).astype(np.intc)
            if (norms * 1e-150 > weights)[weights > 0].any():
                raise ValueError("penalty_weights has values too small to divide by; use 0.")
            scaled_norms = np.divide(norms, weights, out=np.zeros(len(norms)), where=weights > 0)
            is_zero |= (scaled_norms == 0) & (weights > 0)  # a weight so large that it underflows
        if constraints is not None:
            scaled_norms = np.where(is_zero, 0, scaled_norms)
            is_zero[constraints.never_zero] = False
            lower, upper = np.where(is_zero, 0, (constraints.lower, constraints.upper))
            constraints = replace(constraints, lower=lower, upper=upper)
        always_zero = np.flatnonzero(is_zero).astype(np.intc)
    max_scaled_norm = float(scaled_norms.max())
    # The factor outweighs the rounding to float32, and the floor keeps clear of underflow.
    relative = (scaled_norms * ((1 + 2e-7) / (max_scaled_norm or 1))).astype(np.float32)
    if relative.min() < 1e-20:
        relative[(scaled_norms > 0) & (relative < 1e-20)] = 1e-20
    if constraints is not None:
        relative[constraints.never_zero] = 0
    return Dictionary(
        atoms, weights, signed, relative, max_scaled_norm, always_zero, unpenalised, constraints
    )
