"""Cheap stand-ins for the inverse of X'WX + l2 L'L, on the coefficients that may move."""

from abc import ABC, abstractmethod
from itertools import product

import numpy as np
from scipy import fft

from sklearn_jointscreen._core.atoms.blur import Blur
from sklearn_jointscreen._methods.conjugate import Linear
from sklearn_jointscreen._methods.observed import Design
from sklearn_jointscreen._methods.smooth import tuning
from sklearn_jointscreen._methods.smooth.roughness import Differences, Roughness
from sklearn_jointscreen._methods.smooth.sight import Sight
from sklearn_jointscreen._types import Floats, Mask


class Preconditioner(ABC):
    def __init__(self, design: Design, roughness: Roughness) -> None:
        self.design, self.roughness = design, roughness

    @abstractmethod
    def inverse(self, weights: Floats | None, l2: float, moving: Mask) -> Linear:
        """Return a symmetric map that neither reads nor writes the entries that do not move."""


class Cosines(Preconditioner):
    """Away from the edges, a blur and differences both act on each cosine by itself.

    That is far from so for the atoms that the image hardly sees, past an open edge or under
    weights of zero. Smoothness alone holds those, so they get a sparse factor of their own too.
    """

    def __init__(self, design: Design, roughness: Differences, blur: Blur) -> None:
        super().__init__(design, roughness)
        self.differences = roughness
        self.sides, self.blur_powers = blur.scene, powers_of_blur(blur)
        self.rough_powers = powers_of_differences(roughness).reshape(blur.scene)
        self.axes = [axis for axis, side in enumerate(blur.scene) if side > 1]
        self.last: tuple[Floats | None, Sight] | None = None  # it lasts as long as the weights

    def inverse(self, weights: Floats | None, l2: float, moving: Mask) -> Linear:
        if self.last is None or self.last[0] is not weights:
            self.last = weights, Sight(self.design, self.differences, weights)
        n_atoms, sight = self.roughness.n_atoms, self.last[1]
        mean, (dim, solve_dim) = sight.usual_weight(moving), sight.inverse(l2, moving)
        powers = mean * self.blur_powers + l2 * self.rough_powers
        powers = np.maximum(powers, tuning.LEAST_POWER * mean * self.blur_powers.max()) + 1e-300
        gains = ((least := powers.min()) / powers).astype(np.float32)
        # The data outweigh the penalty in about one cosine for each block of this side.
        n_seen = np.count_nonzero(mean * self.blur_powers > l2 * self.rough_powers)
        reach = (n_atoms / max(n_seen, 1)) ** (1 / len(self.axes))
        scales = sight.scales(mean, reach) * moving[:n_atoms]
        # The last coefficient may be the intercept of counts.
        last = 1 / (self.design.n_samples if weights is None else weights.sum() or 1)

        def apply(v: Floats) -> Floats:
            out = v * moving
            # A step needs few digits, and float32 transforms take half the time.
            unit = float(np.sqrt(out @ out)) or 1
            image = np.multiply(out[:n_atoms], scales / unit, out=np.empty(n_atoms, np.float32))
            waves = fft.dctn(image.reshape(self.sides), axes=self.axes, overwrite_x=True)
            waves *= gains
            image = fft.idctn(waves, axes=self.axes, overwrite_x=True)
            np.multiply(image.ravel(), scales * (unit / least), out=out[:n_atoms], dtype=np.float64)
            out[n_atoms:] *= last
            out[dim] += solve_dim(v[dim] * moving[dim])
            out *= moving
            return out

        return apply


def powers_of_blur(blur: Blur) -> Floats:
    """Return the squared image of each cosine of unit norm on the scene.

    A cosine is a sum of waves that run either way along each axis, so their powers average.
    """
    sides = blur.scene
    kernel, lengths = blur.kernel_of_a_pixel(), [2 * side for side in sides]
    folded = np.zeros(lengths)
    np.add.at(folded, np.ix_(*map(np.mod, map(np.arange, kernel.shape), lengths)), kernel)
    powers = np.abs(fft.rfftn(folded)[..., : sides[2]]) ** 2 / len(blur.kernels)
    places = [(np.arange(side), -np.arange(side)) for side in sides[:2]]
    return np.asarray(np.mean([powers[np.ix_(*some)] for some in product(*places)], axis=0))


def powers_of_differences(roughness: Differences) -> Floats:
    """Return the squared differences of each cosine of unit norm."""
    powers = np.zeros(roughness.sides)
    for axis in roughness.axes:
        side = roughness.sides[axis]
        own = (2 * np.sin(np.arange(side) * (np.pi / 2 / side))) ** (2 * roughness.order)
        np.moveaxis(powers, axis, -1)[:] += own
    return powers
