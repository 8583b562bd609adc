"""Orthonormal bases of a scene, in which a blur and differences are both nearly diagonal."""

from abc import ABC, abstractmethod
from functools import reduce
from itertools import product
from typing import Any

import numpy as np
from scipy import fft

from sklearn_jointscreen._core.atoms.blur import Blur
from sklearn_jointscreen._methods.smooth import tuning
from sklearn_jointscreen._methods.smooth.roughness import Differences
from sklearn_jointscreen._types import Floats


class SceneBasis(ABC):
    """Each vector is a product of one wave along each axis."""

    blur_powers: Floats  # the squared image of each vector
    rough_powers: Floats  # its squared differences

    @abstractmethod
    def filtered(self, scene: Any, gains: Any) -> Any:
        """Multiply a scene's share of each vector by a gain, in float32. It may be overwritten."""


def basis_for(blur: Blur, roughness: Differences, strength: float) -> SceneBasis:
    """Return a basis for X'X + strength L'L."""
    kernel = blur.kernel_of_a_pixel()
    if _is_slanted(kernel):
        return Fourier(blur, roughness)
    strength /= np.abs(blur.kernels).sum() ** 2 / len(blur.kernels) or 1
    # A sparse factor serves the margins of an image, unless the penalty is weak even there.
    are_margins_hard = len(roughness.axes) > 2 or strength < tuning.WEAK_STRENGTH
    if blur.is_open and are_margins_hard and max(blur.scene) <= tuning.LONGEST_FRAMED:
        factors, core = _factors_of(kernel)
        if 0 < core.size**2 <= tuning.MOST_FACTOR_PAIRS:
            return Framed(blur, roughness, factors, core, strength)
    return Cosines(blur, roughness)


def _is_slanted(kernel: Floats) -> bool:
    """Say whether a blur treats a wave far otherwise than its mirror image, as motion does."""
    powers = np.abs(fft.fftn(kernel, [2 * side - 1 for side in kernel.shape])) ** 2
    powers = fft.fftshift(powers / (powers.max() or 1))
    change = max(np.linalg.norm(powers - np.flip(powers, axis)) for axis in range(3))
    return bool(change > tuning.SLANT * np.linalg.norm(powers))


class Cosines(SceneBasis):
    """Cosines treat every atom as if the image showed it as well as one in the middle."""

    def __init__(self, blur: Blur, roughness: Differences) -> None:
        self.blur_powers = powers_of_blur(blur)
        self.rough_powers = powers_of_differences(roughness).reshape(blur.scene)
        self.axes = [axis for axis, side in enumerate(blur.scene) if side > 1]

    def filtered(self, scene: Any, gains: Any) -> Any:
        waves = fft.dctn(scene, axes=self.axes, overwrite_x=True)
        waves *= gains
        return fft.idctn(waves, axes=self.axes, overwrite_x=True)


class Fourier(SceneBasis):
    """Each wave runs one way, where a cosine would average over both slants of a blur.

    Zeros follow the scene, so that its opposite edges do not meet.
    """

    def __init__(self, blur: Blur, roughness: Differences) -> None:
        kernel = blur.kernel_of_a_pixel()
        lengths = [
            fft.next_fast_len(side + width - 1, True)
            for side, width in zip(blur.scene, kernel.shape, strict=True)
        ]
        self.axes = [axis for axis, length in enumerate(lengths) if length > 1]
        self.lengths = [lengths[axis] for axis in self.axes]
        spectrum = fft.rfftn(kernel, self.lengths, self.axes)
        self.blur_powers = np.abs(spectrum) ** 2 / len(blur.kernels)
        self.rough_powers = periodic_differences(roughness.order, spectrum.shape, lengths)

    def filtered(self, scene: Any, gains: Any) -> Any:
        waves = fft.rfftn(scene, self.lengths, self.axes)
        waves *= gains
        return fft.irfftn(waves, self.lengths, self.axes)[tuple(map(slice, scene.shape))]


class Framed(SceneBasis):
    """Along each axis, the eigenvectors of the same problem in one dimension.

    Some of them lie past the open edges, where the image hardly sees an atom. Those margins can be
    half of a volume. ``factors`` and ``core`` are the kernel, as ``_factors_of`` gives it,
    and ``strength`` is that for a kernel whose sum is 1.
    """

    def __init__(
        self,
        blur: Blur,
        roughness: Differences,
        factors: list[Floats],
        core: Floats,
        strength: float,
    ) -> None:
        self.waves, roughs = [], []
        # Under the true penalty, a slow and a fast wave would often have one eigenvalue, and mix.
        weight = tuning.FRAMED_STIFFNESS * strength
        # The squared image of a vector is a sum over all pairs of the kernel's products.
        powers = np.einsum("ace,bdf->abcdef", core, core).reshape(np.square(core.shape))
        for axis, own in enumerate(factors):
            blurs, side = _along(axis, blur, own), blur.scene[axis]
            first = blurs[0] * np.sqrt(blur.steps[axis]) / np.abs(own[0]).sum()
            differences = np.diff(np.eye(side), roughness.order, axis=0)
            waves = np.linalg.eigh(first.T @ first + weight * differences.T @ differences)[1]
            images = (blurs @ waves).transpose(2, 0, 1)
            pairs = (images @ images.transpose(0, 2, 1)).reshape(side, -1)
            powers = np.tensordot(powers, pairs, (0, 1))
            roughs.append(np.square(differences @ waves).sum(axis=0))
            self.waves.append(waves.astype(np.float32))
        self.blur_powers, self.rough_powers = np.maximum(powers, 0), reduce(np.add.outer, roughs)

    def filtered(self, scene: Any, gains: Any) -> Any:
        planes, rows, columns = self.waves
        shares = _on_planes(planes.T, rows.T @ (scene @ columns))
        shares *= gains
        return rows @ (_on_planes(planes, shares) @ columns.T)


def _on_planes(matrix: Any, scene: Any) -> Any:
    return (matrix @ scene.reshape(len(scene), -1)).reshape(scene.shape)


def _factors_of(kernel: Floats) -> tuple[list[Floats], Floats]:
    """Return orthonormal rows for each axis, and the shares of their products in a kernel."""
    factors, core = [], kernel
    for axis, side in enumerate(kernel.shape):
        lines = np.moveaxis(kernel, axis, 0).reshape(side, -1)
        columns, sizes, _ = np.linalg.svd(lines, full_matrices=False)
        factors.append(columns[:, sizes > tuning.LEAST_FACTOR * sizes[0]].T)
        core = np.tensordot(core, factors[-1], (0, 1))
    return factors, core


def _along(axis: int, blur: Blur, kernels: Floats) -> Floats:
    """Return the matrix that takes one axis of the scene to the image, for each of some kernels."""
    step, side, length = blur.steps[axis], blur.scene[axis], kernels.shape[1]
    starts = np.arange(blur.sides[axis]) * step - blur.pixel_reach[axis]
    entries = np.arange(side) - starts[:, np.newaxis]
    return kernels[:, entries.clip(0, length - 1)] * ((entries >= 0) & (entries < length))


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


def periodic_differences(order: int, counts: tuple[int, ...], lengths: list[int]) -> Floats:
    """Return the squared differences of the first ``counts`` Fourier waves of a periodic grid."""
    sines = (
        2 * np.sin(np.pi * np.arange(count) / length)
        for count, length in zip(counts, lengths, strict=True)
    )
    return np.asarray(reduce(np.add.outer, (own ** (2 * order) for own in sines)))
