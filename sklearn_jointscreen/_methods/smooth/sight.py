"""How well an image, with its weights, shows each atom of a scene."""

from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.ndimage import uniform_filter
from scipy.sparse.linalg import splu

from sklearn_jointscreen._methods.conjugate import Linear
from sklearn_jointscreen._methods.observed import Design
from sklearn_jointscreen._methods.smooth import tuning
from sklearn_jointscreen._methods.smooth.roughness import Differences, diagonal_matrix
from sklearn_jointscreen._types import Floats, Indices, Mask


class Sight:
    """An atom is *dim* if the edges or the weights leave little of its image."""

    def __init__(self, design: Design, roughness: Differences, weights: Floats | None) -> None:
        self.design, self.roughness, self.weights = design, roughness, weights
        self.own = slice(design.n_atoms)
        squares = design.squares(None)[self.own]
        self.is_dim = squares < tuning.DIM_SHARE * np.quantile(squares, 1 - tuning.DIM_SHARE)
        if weights is not None:
            whole = np.abs(design.adjoint(np.ones(design.n_samples))[self.own]) + 1e-300
            #: The mean weight under each atom.
            self.local = np.abs(design.adjoint(weights)[self.own]) / whole
            self.is_dim |= self.local < tuning.DIM_WEIGHT * np.median(self.local)
        self.factored: tuple[float, Mask, Indices, Linear] | None = None

    def usual_weight(self, moving: Mask) -> float:
        """Return the geometric mean over the atoms that move and are not dim."""
        if self.weights is None:
            return 1.0
        local = self.local[moving[self.own] & ~self.is_dim]
        return float(np.exp(np.log(local + 1e-300).mean()) if len(local) else self.weights.mean())

    def scales(self, usual: float, reach: float) -> Floats | float:
        """Return the factors of the atoms that make the weights under them alike.

        The penalty joins the atoms within a ``reach``. It would resist a scale that changed faster.
        """
        if self.weights is None:
            return 1.0
        local = self.local.reshape(self.roughness.sides)
        for _ in range(2):
            local = uniform_filter(local, int(2 * reach) | 1)
        return np.sqrt(usual / np.maximum(local.ravel(), tuning.LEAST_SCALED * usual + 1e-300))

    def inverse(self, l2: float, moving: Mask) -> tuple[Indices, Linear]:
        """Return the dim atoms that move, and about the inverse of the Hessian among them."""
        wanted = self.is_dim & moving[self.own]
        if self.factored is not None and self.factored[0] == l2:
            n_changed = np.count_nonzero(wanted != self.factored[1])
            if n_changed <= tuning.STALE_SHARE * len(self.factored[2]):
                return self.factored[2:]
        listed = np.flatnonzero(wanted)
        if len(listed) == 0:
            return listed, np.copy
        indicator = np.zeros(self.design.size)
        indicator[listed] = 1
        sums = np.abs(self.design.gram_times(self.weights, indicator)[listed])
        block = l2 * self.roughness.gram[listed][:, listed]
        block += diagonal_matrix(sums / 2 + tuning.LEAST_REST * block.diagonal())
        self.factored = l2, wanted, listed, self._solver_of(sparse.csc_array(block))
        return self.factored[2:]

    def _solver_of(self, block: Any) -> Linear:
        """The diagonal stands for a block that is too large to factor, as a volume's soon is."""
        if block.shape[0] > tuning.MOST_DIM[len(self.roughness.axes) > 2]:
            return partial(np.multiply, 1 / block.diagonal())
        solve: Linear = splu(block, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0).solve
        return solve
