"""Cheap stand-ins for the inverse of X'WX + l2 L'L, on the coefficients that may move."""

from abc import ABC, abstractmethod
from itertools import product

import numpy as np
from scipy import fft
from scipy.linalg import lapack

from sklearn_jointscreen._core.atoms.blur import Blur
from sklearn_jointscreen._core.tuning import COPIED_ENTRIES, NORM_PROBES
from sklearn_jointscreen._methods.conjugate import Linear
from sklearn_jointscreen._methods.observed import Design
from sklearn_jointscreen._methods.smooth import tuning
from sklearn_jointscreen._methods.smooth.roughness import Differences, Roughness, padded
from sklearn_jointscreen._methods.smooth.sight import Sight
from sklearn_jointscreen._types import Floats, Mask


class Preconditioner(ABC):
    def __init__(self, design: Design, roughness: Roughness) -> None:
        self.design, self.roughness = design, roughness

    @abstractmethod
    def inverse(self, weights: Floats | None, l2: float, moving: Mask) -> Linear:
        """Return a symmetric map that neither reads nor writes the entries that do not move."""


class Sketched(Preconditioner):
    """Has the strongest directions of X, and of the rest only the diagonal.

    It has L'L exactly if that is a narrow band, and else its diagonal too. Smooth kernels have so
    few strong directions that this is then nearly the Hessian itself.
    """

    def __init__(self, design: Design, roughness: Roughness) -> None:
        super().__init__(design, roughness)
        rng, n_samples = np.random.default_rng(0), design.n_samples
        room = COPIED_ENTRIES // max(n_samples, design.size)
        rank = max(min(tuning.SKETCH_RANK, room, n_samples), 1)
        images = [design.forward(rng.standard_normal(design.size)) for _ in range(rank)]
        self.basis = np.linalg.qr(np.transpose(images))[0]
        self.products = np.array([design.adjoint(column.copy()) for column in self.basis.T])
        squares, self.rest = design.squares(None), np.zeros(design.size)
        for _ in range(NORM_PROBES):
            probe = rng.standard_normal(n_samples)
            self.rest += design.adjoint(probe - self.basis @ (probe @ self.basis)) ** 2
        # Few probes tell the size of the rest, but not how it is spread over the atoms.
        self.rest = squares * self.rest.sum() / NORM_PROBES / (squares.sum() or 1)
        if self.rest.sum() > squares.sum() / 2:
            self.basis, self.products, self.rest = self.basis[:, :0], self.products[:0], squares
        self.rest += tuning.LEAST_REST * squares

    def inverse(self, weights: Floats | None, l2: float, moving: Mask) -> Linear:
        base = self._base(self.rest * (1 if weights is None else weights.mean()), l2, moving)
        if len(self.products) == 0:
            return base
        rows = self.products * moving
        if weights is not None:
            rows = np.linalg.qr(self.basis * np.sqrt(weights)[:, np.newaxis], "r") @ rows
        # Woodbury's identity adds the strong directions.
        solved = np.array([base(row) for row in rows])
        sizes, directions = np.linalg.eigh(solved @ rows.T)
        solved = (directions / np.sqrt(1 + sizes.clip(0))).T @ solved
        return lambda v: base(v) - (solved @ v) @ solved

    def _base(self, rest: Floats, l2: float, moving: Mask) -> Linear:
        """Return the inverse of a diagonal plus l2 L'L."""
        n_atoms, width = self.roughness.n_atoms, self.roughness.bandwidth
        diagonal = rest + l2 * padded(self.roughness.diagonal, len(rest)) * (1 + tuning.BAND_SHIFT)
        diagonal[diagonal <= 0] = diagonal.max() or 1
        if self.roughness.is_a_curve:
            bands = np.zeros((width + 1, len(moving)))
            bands[0] = diagonal
            for k in range(1, len(bands)):
                linked = moving[: n_atoms - k] & moving[k:n_atoms]
                bands[k, : n_atoms - k] = l2 * self.roughness.gram.diagonal(k) * linked
            factor, failed = lapack.dpbtrf(bands, lower=1)
            if not failed:
                return lambda v: lapack.dpbtrs(factor, v * moving, lower=1)[0]
        steps = moving / diagonal
        return lambda v: steps * v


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
        # The last coefficient may be the intercept of counts.
        last = 1 / (self.design.n_samples if weights is None else weights.sum() or 1)

        def apply(v: Floats) -> Floats:
            out = v * moving
            # A step needs few digits, and float32 transforms take half the time.
            unit = float(np.sqrt(out @ out)) or 1
            image = np.multiply(out[:n_atoms], 1 / unit, out=np.empty(n_atoms, np.float32))
            waves = fft.dctn(image.reshape(self.sides), axes=self.axes, overwrite_x=True)
            waves *= gains
            image = fft.idctn(waves, axes=self.axes, overwrite_x=True)
            np.multiply(image.ravel(), unit / least, out=out[:n_atoms], dtype=np.float64)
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


def make_preconditioner(design: Design, roughness: Roughness) -> Preconditioner:
    source = design.atoms.contents()[0]
    # Along a single axis a band is better, because it knows which coefficients are at rest.
    if isinstance(source, Blur) and isinstance(roughness, Differences) and len(roughness.axes) > 1:
        return Cosines(design, roughness, source)
    return Sketched(design, roughness)
