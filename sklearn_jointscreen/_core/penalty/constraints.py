"""Bounds on the coefficients and on their sum, and the checks that they can be met."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sklearn_jointscreen._checks import real_array
from sklearn_jointscreen._types import EPSILON, Floats

LARGEST = 1e100  # No constraint may force a larger value, because squares must stay in range.


@dataclass(frozen=True)
class Constraints:
    lower: Floats
    upper: Floats
    total: tuple[float, float] | None  # the least and the most that the sum may be

    @property
    def has_sum(self) -> bool:
        return self.total is not None

    @cached_property
    def rest(self) -> Floats:
        """The coefficients nearest to zero that the bounds allow."""
        return np.minimum(np.maximum(self.lower, 0), self.upper)

    @cached_property
    def never_zero(self) -> NDArray[np.intc]:
        """The atoms whose bounds exclude zero."""
        return np.flatnonzero(self.rest).astype(np.intc)

    @cached_property
    def shortfall(self) -> float:
        """What must be added to the sum of ``rest`` to meet ``total``."""
        start = float(self.rest.sum())
        return 0.0 if self.total is None else min(max(start, self.total[0]), self.total[1]) - start

    @cached_property
    def room(self) -> Floats:
        """How much of the shortfall each atom can make up."""
        room = self.upper - self.rest if self.shortfall > 0 else self.rest - self.lower
        return np.minimum(room, abs(self.shortfall))

    def in_unit(self, exponent: int) -> "Constraints":
        """Return these over ``2**exponent``. A bound that overflows could never have been met."""
        with np.errstate(over="ignore"):
            lower, upper = np.ldexp((self.lower, self.upper), -exponent)
            low, high = np.ldexp(self.total or (0, 0), -exponent).tolist()
        return Constraints(lower, upper, self.total and (low, high))

    def reaches(self, room: Any) -> Any:
        """Say whether so much room meets the sum, but for rounding: ten times 0.1 make 1."""
        needed = abs(self.shortfall)
        return room >= needed - 4 * EPSILON * (needed + np.abs(self.rest).sum())

    def roomiest(self, count: int, allowed: Any = True) -> NDArray[np.intp]:
        """Return the ``count`` allowed atoms with most room; refuse if those are not feasible."""
        spare, others = count - len(self.never_zero), np.flatnonzero((self.rest == 0) & allowed)
        if spare < 0:
            raise ValueError(
                f"max_nonzero={count} is too small: lower_bounds and upper_bounds keep "
                f"{len(self.never_zero)} coefficients away from zero."
            )
        others = others[np.argsort(-self.room[others], kind="stable")[:spare]]
        best = np.concatenate([self.never_zero, others])
        if not self.reaches(self.room[best].sum()):
            raise ValueError(
                f"max_nonzero={count} is too small: so few of the atoms that may be used cannot "
                "reach sum_to within lower_bounds and upper_bounds."
            )
        return best

    def check_exclusions(self, excluded: Any) -> None:
        """Refuse a CSR mask that leaves some signal no feasible code."""
        if (conflicts := excluded @ (self.rest != 0).astype(float)).any():
            raise ValueError(
                f"exclude bars an atom from signal {np.flatnonzero(conflicts)[0]}, but "
                "lower_bounds and upper_bounds do not let that atom be zero."
            )
        whole = self.room.sum()  # a difference from this is only as exact as this is
        for k in np.flatnonzero(whole - excluded @ self.room < abs(self.shortfall) + 1e-9 * whole):
            barred = excluded.indices[excluded.indptr[k] : excluded.indptr[k + 1]]
            if not self.reaches(np.delete(self.room, barred).sum()):
                raise ValueError(
                    f"exclude leaves signal {k} too few atoms to reach sum_to within "
                    "lower_bounds and upper_bounds."
                )


def check_constraints(
    lower: Any, upper: Any, sum_to: Any, positive: bool, weights: Floats | None, n_atoms: int
) -> tuple[bool, Constraints | None]:
    """Return whether a coefficient may be negative, and any constraints beyond that."""
    if lower is None and upper is None and sum_to is None:
        return not positive, None
    implied = " (which is 0, since the coefficients are positive)" * (lower is None and positive)
    lower = _per_atom("lower_bounds", lower, 0.0 if positive else -np.inf, n_atoms)
    upper = _per_atom("upper_bounds", upper, np.inf, n_atoms)
    if (lower > upper).any():
        j = (lower > upper).argmax()
        raise ValueError(
            f"lower_bounds{implied} is above upper_bounds for atom {j}: "
            f"{lower[j]:g} > {upper[j]:g}."
        )
    if max(lower.max(), -upper.min()) > LARGEST:
        raise ValueError(f"lower_bounds or upper_bounds forces a coefficient beyond {LARGEST:g}.")
    live = np.ones(n_atoms, bool) if weights is None else np.isfinite(weights)
    if (conflicts := ~live & ((lower > 0) | (upper < 0))).any():
        raise ValueError(
            f"penalty_weights excludes atom {conflicts.argmax()}, but lower_bounds and "
            "upper_bounds do not let it be zero."
        )
    lower[~live] = upper[~live] = 0
    with np.errstate(over="ignore"):
        least, most = lower.sum(), upper.sum()
    total = None if sum_to is None else _check_total(sum_to)
    if total is not None and total[0] <= least and most <= total[1]:
        total = None
    constraints = Constraints(lower, upper, total)
    if not constraints.reaches(constraints.room.sum()):
        raise ValueError(
            f"sum_to={sum_to!r} is out of reach: within lower_bounds{implied} and "
            f"upper_bounds the sum is between {least:g} and {most:g}."
        )
    signed = bool(lower.min() < 0)
    usual = (upper[live] == np.inf).all() and (lower[live] == (-np.inf if signed else 0)).all()
    return signed, None if total is None and usual else constraints


def _per_atom(name: str, bounds: Any, default: float, n_atoms: int) -> Floats:
    values = real_array(name, default if bounds is None else bounds)
    if values.shape not in ((), (1,), (n_atoms,)):
        raise ValueError(f"{name} must be a number or have shape ({n_atoms},), got {values.shape}.")
    if np.isnan(values).any():
        raise ValueError(f"{name} contains NaN; use an infinite bound for none.")
    return np.full(n_atoms, values)


def _check_total(sum_to: Any) -> tuple[float, float]:
    ends = real_array("sum_to", sum_to)
    if ends.ndim == 2 and ends.shape[1] == 1:  # SciPy's constraints keep each end in an array
        ends = ends[:, 0]
    shaped = ends.shape in ((), (1,), (2,))
    if isinstance(sum_to, bool | np.bool_) or not shaped or np.isnan(ends).any():
        raise ValueError(f"sum_to must be a number or a pair (low, high), got {sum_to!r}.")
    low, high = np.full(2, ends).tolist()
    if low > high:
        raise ValueError(f"sum_to=(low, high) must have low <= high, got {sum_to!r}.")
    if max(low, -high) > LARGEST:
        raise ValueError(f"sum_to forces a sum beyond {LARGEST:g}, got {sum_to!r}.")
    return low, high
