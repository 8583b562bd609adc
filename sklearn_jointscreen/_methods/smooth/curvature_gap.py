"""The duality gap of a smooth least-squares fit, from its KKT violations."""

from math import inf
from typing import NamedTuple

import numpy as np

from sklearn_jointscreen._core.atoms.measure import measure
from sklearn_jointscreen._core.penalty.dictionary import weigh
from sklearn_jointscreen._core.run.batch import Batch
from sklearn_jointscreen._core.run.run import solve_by_core
from sklearn_jointscreen._core.tuning import SMALL_PIVOT
from sklearn_jointscreen._methods.observed import DenseDesign, Design
from sklearn_jointscreen._methods.smooth.roughness import Roughness
from sklearn_jointscreen._methods.smooth.waves import SlowWaves, Waves
from sklearn_jointscreen._types import EPSILON, Floats, Mask


class Mend(NamedTuple):
    """The vector of violations as X'a + L'z, and what is left of it."""

    a: Floats  # for the weighted X
    z_squared: float
    left: Floats  # along what neither X nor L can see


class CurvatureGap:
    """Mends the dual point. If X'a + L'z is the vector of violations, then moving the residual by
    a and Lw by z / l2 leaves none, and a gap of |a|^2 / 2 + |z|^2 / (2 l2).

    L'z can be anything but what L maps to zero, such as the polynomials below the order of some
    differences. So a takes that part.
    """

    def __init__(self, design: Design, weights: Floats | None, roughness: Roughness) -> None:
        self.roughness, flat = roughness, roughness.null_space
        self.design, self.weights = design, weights
        self.waves = None if isinstance(design, DenseDesign) else Waves.of(roughness)
        self.slow: SlowWaves | None = None
        if design.has_intercept:
            flat = np.pad(flat, (0, 1))
            flat[-1, -1] = 1
        roots = 1 if weights is None else np.sqrt(weights)
        images = np.reshape(
            [roots * design.forward(row.copy()) for row in flat], (len(flat), design.n_samples)
        )
        mixes, sizes, units = np.linalg.svd(images, full_matrices=len(flat) > design.n_samples)
        flat, squares = mixes.T @ flat, design.squares(weights)
        # X may not see a polynomial at all, as when an intercept takes the constant. The others it
        # must see by far more than their rounding.
        n_seen = np.count_nonzero(sizes > 64 * EPSILON * np.sqrt(squares.sum()))
        sizes, self.units = sizes[:n_seen], units[:n_seen]
        self.exists = bool((sizes**2 > SMALL_PIVOT * squares.max()).all())
        self.seen, self.unseen = flat[:n_seen] / sizes[:, np.newaxis], flat[n_seen:]
        products = [design.adjoint(roots * unit) for unit in self.units]
        self.products = np.reshape(products, self.seen.shape)

    def mend(self, violations: Floats, l2: float) -> Mend:
        """Split the violations into X'a + L'z. On a grid, ``a`` also takes their slow waves."""
        a: Floats | float = 0.0
        if self.waves is not None:
            roots = 1 if self.weights is None else np.sqrt(self.weights)
            slow = self.slow  # it is read once, since threads may share this gap
            if slow is None or slow.l2 != l2:
                slow = self.slow = SlowWaves(self.waves, self.design, self.weights, l2)
            a = roots * self.design.forward(slow.step(violations))
            violations = violations - self.design.adjoint(roots * a)
        shares = self.seen @ violations
        rest = (violations - shares @ self.products)[: self.roughness.n_atoms]
        left = self.unseen @ violations @ self.unseen
        z_squared = (self.waves or self.roughness).preimage_squares(rest)
        return Mend(a + shares @ self.units, z_squared, left)

    def best_slacks(self, excess: Floats, at_zero: Mask, live: Mask) -> Floats:
        """Return what to add to an excess, at atoms that are zero, so that a has the least to take.

        Only an atom that is not ``live`` may get a negative slack.
        """
        # What X cannot see can only be paid for by scaling, so it weighs far more.
        weight = np.abs(self.seen).max(initial=0) / np.sqrt(EPSILON) or 1
        rows = np.vstack([self.seen, weight * self.unseen])
        atoms = np.append(np.flatnonzero(at_zero), np.flatnonzero(~live))
        signs = np.where(np.arange(len(atoms)) < at_zero.sum(), 1.0, -1.0)
        slacks = np.zeros(len(excess))
        if len(rows):
            columns = measure(rows[:, atoms] * signs, np.zeros(len(rows)), None).atoms
            batch = Batch(-(rows @ excess)[np.newaxis])
            found = solve_by_core(weigh(columns, None, signed=False), 0, batch, 0)
            np.add.at(slacks, atoms[found.atoms], signs[found.atoms] * found.values)
        return slacks

    def __call__(self, violations: Floats, l2: float, rounding: float) -> float:
        """``rounding`` bounds the norm of the error in the vector of violations."""
        a, z_squared, left = self.mend(violations, l2)
        return float(a @ a + z_squared / l2) / 2 if np.linalg.norm(left) <= rounding else inf
