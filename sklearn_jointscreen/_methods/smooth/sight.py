"""How well an image, with its weights, shows each atom of a scene."""

from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.ndimage import minimum_filter, uniform_filter

from sklearn_jointscreen._methods.conjugate import Linear
from sklearn_jointscreen._methods.observed import Design
from sklearn_jointscreen._methods.smooth import tuning
from sklearn_jointscreen._methods.smooth.interior import sparse_inverse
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
        self.most_factored = tuning.MOST_DIM[len(roughness.axes) > 2]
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

    @cached_property
    def is_sheet(self) -> bool:
        """Say whether the dim atoms have a wide region, and are few enough to be factored."""
        if not 0 < np.count_nonzero(self.is_dim) <= self.most_factored:
            return False
        is_dim = self.is_dim.reshape(self.roughness.sides)
        return bool(minimum_filter(is_dim, 2 * tuning.SHEET_DEPTH + 1, mode="nearest").any())

    def inverse(self, l2: float, moving: Mask) -> tuple[Indices, Linear]:
        """Return the dim atoms that move, and about the inverse of the Hessian among them."""
        wanted = self.is_dim & moving[self.own]
        if self.factored is not None and self.factored[0] == l2:
            # One atom that comes to rest changes the slow waves of a whole sheet.
            most = 0 if self.is_sheet else tuning.STALE_SHARE * len(self.factored[2])
            if np.count_nonzero(wanted != self.factored[1]) <= most:
                return self.factored[2:]
        listed = np.flatnonzero(wanted)
        if len(listed) == 0:
            return listed, np.copy
        block = self.hessian(l2, listed, 1 / 2)
        if len(listed) > self.most_factored:  # as a volume's soon are
            solve: Linear = partial(np.multiply, 1 / block.diagonal())
        else:
            solve = sparse_inverse(block)
        self.factored = l2, wanted, listed, solve
        return listed, solve

    def hessian(self, l2: float, listed: Indices, share: float) -> Any:
        """Return a sparse Hessian of some dim atoms, in which X'WX is a share of its row sums.

        With a share of 1, it is an upper bound if the kernel is nowhere negative.
        """
        indicator = np.zeros(self.design.size)
        indicator[listed] = 1
        sums = np.abs(self.design.gram_times(self.weights, indicator)[listed])
        block = l2 * self.roughness.gram[listed][:, listed]
        return block + diagonal_matrix(share * sums + tuning.LEAST_REST * block.diagonal())
