"""The duality gap of a smooth fit under the Poisson loss; the manual derives it."""

from math import inf, log, sqrt

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from sklearn_jointscreen._methods.observed import Design
from sklearn_jointscreen._methods.smooth import tuning
from sklearn_jointscreen._methods.smooth.curvature_gap import CurvatureGap, Mend
from sklearn_jointscreen._methods.smooth.roughness import Roughness, diagonal_matrix
from sklearn_jointscreen._types import EPSILON, Floats


class CountGap:
    """``sums`` has each atom's product with the weights, and ``live`` says which may be nonzero."""

    def __init__(
        self, design: Design, roughness: Roughness, sums: Floats, live: np.ndarray, counts: Floats
    ) -> None:
        self.design, self.roughness, self.sums, self.live = design, roughness, sums, live
        self.counts, self.count = counts, float(counts.sum())
        own = slice(roughness.n_atoms)
        is_unseen = sums[own] <= tuning.UNSEEN_SHARE * sums[own].max()
        self.unseen = np.flatnonzero(is_unseen & live[own] & (roughness.diagonal > 0))
        if len(self.unseen):
            columns = roughness.matrix[:, self.unseen]
            shift = diagonal_matrix(EPSILON * 16 * roughness.diagonal[self.unseen])
            self.factor = splu(sparse.csc_array(columns.T @ columns + shift))

    def __call__(self, w: Floats, products: Floats, l1_terms: Floats, l2: float) -> float:
        """``products`` are those of the atoms with the ratios of the counts to their means."""
        thresholds = self.sums + l1_terms
        net = products - l2 * self.roughness.times(w)  # less the gradient of the roughness
        gap = self._at(w, w, net, thresholds, l2)
        if len(self.unseen) and l2:
            # Scaling cannot bring a product under a threshold of zero, but a bump in the dual point
            # can. It has a margin for the rounding of L'Lw.
            unseen, bump = self.unseen, np.zeros(len(w))
            margin = 64 * EPSILON * self.roughness.diagonal[unseen] * w.max()
            over = np.maximum(net - thresholds, 0)[unseen] / l2
            bump[unseen] = self.factor.solve(over * (1 + 1e-3) + margin + 1e-3 * over.max())
            net -= l2 * self.roughness.times(bump)
            gap = min(gap, self._at(w, w + bump, net, thresholds, l2))
        return gap

    def mended(
        self, w: Floats, ratios: Floats, products: Floats, l1_terms: Floats, l2: float
    ) -> float:
        """Return the gap at a dual point that is moved, and not only scaled, to become feasible.

        Under a strong penalty the mere rounding of w makes large violations, for which scaling
        pays in full. This gap grows only as their square over l2.
        """
        if not self.roughness.can_be_inverted:
            return inf
        counted, thresholds = self.counts > 0, self.sums + l1_terms
        curvatures = np.divide(ratios**2, self.counts, out=np.zeros(len(ratios)), where=counted)
        if not (mender := CurvatureGap(self.design, curvatures, self.roughness)).exists:
            return inf
        excess = products - l2 * self.roughness.times(w) - thresholds
        # An atom at zero may keep any slack. What it has now is best, unless that is rounding.
        choices = [np.where(w > 0, 0, np.where(self.live, np.maximum(-excess, 0), -excess))]
        if not w.all() and mender.waves is None:  # on an image, such slacks are far too rough
            choices.append(mender.best_slacks(excess, w == 0, self.live))
        return min(
            self._after(mender.mend(excess + slacks, l2), w, thresholds, slacks, l2)
            for slacks in choices
        )

    def _after(self, mend: Mend, w: Floats, thresholds: Floats, slacks: Floats, l2: float) -> float:
        """Return the gap once a mend has left each atom's product so far under its threshold."""
        (a, z_squared, left), counted = mend, self.counts > 0
        net = thresholds - slacks + left
        q = self._feasible_scale(net, thresholds)
        # Each ratio changes by this share of itself.
        changes = q - 1 - q * a[counted] / np.sqrt(self.counts[counted])
        if q <= 0 or changes.min(initial=0) <= -1:
            return inf
        moved = self.counts[counted] @ (changes - np.log1p(changes))
        distance = q * sqrt(z_squared / l2) + (1 - q) * sqrt(l2 * self.roughness.squares(w))
        return float(moved + w @ np.maximum(thresholds - q * net, 0) + distance**2 / 2)

    def _feasible_scale(self, net: Floats, thresholds: Floats) -> float:
        over = self.live & (net > thresholds)
        return float((thresholds[over] / net[over]).min(initial=1))

    def _at(self, w: Floats, dual: Floats, net: Floats, thresholds: Floats, l2: float) -> float:
        q = self._feasible_scale(net, thresholds)
        if q <= 0 and self.count:
            return inf
        scaling = self.count * max(q - 1 - log(q), 0) if self.count else 0
        slack = w @ np.maximum(thresholds - q * net, 0)
        return float(scaling + slack + l2 * self.roughness.squares(w - q * dual) / 2)
