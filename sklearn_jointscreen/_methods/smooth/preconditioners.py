"""Cheap stand-ins for the inverse of X'WX + l2 L'L, on the coefficients that may move."""

from abc import ABC, abstractmethod

import numpy as np

from sklearn_jointscreen._core.atoms.blur import Blur
from sklearn_jointscreen._methods.conjugate import Linear
from sklearn_jointscreen._methods.observed import Design
from sklearn_jointscreen._methods.smooth import tuning
from sklearn_jointscreen._methods.smooth.bases import SceneBasis, basis_for
from sklearn_jointscreen._methods.smooth.roughness import Differences, Roughness
from sklearn_jointscreen._methods.smooth.sight import Sight
from sklearn_jointscreen._types import Floats, Mask


class Preconditioner(ABC):
    def __init__(self, design: Design, roughness: Roughness) -> None:
        self.design, self.roughness = design, roughness

    @abstractmethod
    def inverse(self, weights: Floats | None, l2: float, moving: Mask) -> Linear:
        """Return a symmetric map that neither reads nor writes the entries that do not move."""

    def sight(self, weights: Floats | None) -> Sight | None:
        """Say how well the atoms are seen, if they are those of an image."""
        return None


class Filtering(Preconditioner):
    """A blur and differences both act on each wave of a suitable basis nearly by itself.

    That is far from so for the atoms that the image hardly sees, past an open edge or under
    weights of zero. Smoothness alone holds those, so they get a sparse factor of their own too.
    """

    def __init__(self, design: Design, roughness: Differences, blur: Blur) -> None:
        super().__init__(design, roughness)
        self.differences = roughness
        self.blur, self.sides = blur, blur.scene
        self.chosen: tuple[float, SceneBasis] | None = None  # it serves near its strength
        self.last: tuple[Floats | None, Sight] | None = None  # it lasts as long as the weights

    def sight(self, weights: Floats | None) -> Sight:
        if self.last is None or self.last[0] is not weights:
            self.last = weights, Sight(self.design, self.differences, weights)
        return self.last[1]

    def _basis(self, strength: float) -> SceneBasis:
        reach = tuning.FRAMED_STIFFNESS
        if self.chosen is None or not strength / reach <= self.chosen[0] <= strength * reach:
            self.chosen = strength, basis_for(self.blur, self.differences, strength)
        return self.chosen[1]

    def inverse(self, weights: Floats | None, l2: float, moving: Mask) -> Linear:
        n_atoms, sight = self.roughness.n_atoms, self.sight(weights)
        mean, (dim, solve_dim) = sight.usual_weight(moving), sight.inverse(l2, moving)
        basis = self._basis(l2 / (mean or 1))
        blurs, roughs = mean * basis.blur_powers, l2 * basis.rough_powers
        powers = np.maximum(blurs + roughs, tuning.LEAST_POWER * blurs.max()) + 1e-300
        gains = ((least := powers.min()) / powers).astype(np.float32)
        # The data outweigh the penalty in about one wave for each block of this side.
        n_seen = max(int(np.count_nonzero(blurs > roughs)), 1)
        reach = (n_atoms / n_seen) ** (1 / sum(side > 1 for side in self.sides))
        scales = sight.scales(mean, reach) * moving[:n_atoms]
        # The last coefficient may be the intercept of counts.
        last = 1 / (self.design.n_samples if weights is None else weights.sum() or 1)

        def apply(v: Floats) -> Floats:
            out = v * moving
            # A step needs few digits, and float32 transforms take half the time.
            unit = float(np.sqrt(out @ out)) or 1
            image = np.multiply(out[:n_atoms], scales / unit, out=np.empty(n_atoms, np.float32))
            image = basis.filtered(image.reshape(self.sides), gains)
            np.multiply(image.ravel(), scales * (unit / least), out=out[:n_atoms], dtype=np.float64)
            out[n_atoms:] *= last
            out[dim] += solve_dim(v[dim] * moving[dim])
            out *= moving
            return out

        return apply
