"""The duality gap of a smooth fit under the Poisson loss; the manual derives it."""

from math import inf, log

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from sklearn_jointscreen import _tuning as tuning
from sklearn_jointscreen._atoms.measure import Floats
from sklearn_jointscreen._smooth.roughness import Roughness


class CountGap:
    """``sums`` has each atom's product with the weights, and ``live`` says which may be nonzero."""

    def __init__(self, roughness: Roughness, sums: Floats, live: np.ndarray, count: float) -> None:
        self.roughness, self.sums, self.live, self.count = roughness, sums, live, count
        own = slice(roughness.n_atoms)
        is_unseen = sums[own] <= tuning.UNSEEN_SHARE * sums[own].max()
        self.unseen = np.flatnonzero(is_unseen & live[own] & (roughness.diagonal > 0))
        if len(self.unseen):
            columns = roughness.matrix[:, self.unseen]
            shift = sparse.diags(tuning.EPSILON * 16 * roughness.diagonal[self.unseen])
            self.factor = splu(sparse.csc_matrix(columns.T @ columns + shift))

    def __call__(self, w: Floats, products: Floats, l1_terms: Floats, l2: float) -> float:
        """``products`` are those of the atoms with the ratios of the counts to their means."""
        thresholds = self.sums + l1_terms
        net = products - l2 * self.roughness.times(w)  # less the gradient of the roughness
        gap = self._at(w, w, net, thresholds, l2)
        if len(self.unseen) and l2:
            # Scaling cannot bring a product under a threshold of zero, but a bump in the dual point
            # can. It has a margin for the rounding of L'Lw.
            unseen, bump = self.unseen, np.zeros(len(w))
            margin = 64 * tuning.EPSILON * self.roughness.diagonal[unseen] * w.max()
            over = np.maximum(net - thresholds, 0)[unseen] / l2
            bump[unseen] = self.factor.solve(over * (1 + 1e-3) + margin + 1e-3 * over.max())
            net -= l2 * self.roughness.times(bump)
            gap = min(gap, self._at(w, w + bump, net, thresholds, l2))
        return gap

    def _at(self, w: Floats, dual: Floats, net: Floats, thresholds: Floats, l2: float) -> float:
        over = self.live & (net > thresholds)
        q = float((thresholds[over] / net[over]).min(initial=1))
        if q <= 0 and self.count:
            return inf
        scaling = self.count * (q - 1 - log(q)) if self.count else 0
        slack = w @ np.maximum(thresholds - q * net, 0)
        return float(scaling + slack + l2 * self.roughness.squares(w - q * dual) / 2)
