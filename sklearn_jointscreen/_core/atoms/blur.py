"""A convolution: its kernel, its Fourier transforms and its atoms."""

from copy import copy
from functools import cached_property
from math import log2, prod
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from sklearn_jointscreen._core import tuning
from sklearn_jointscreen._core.atoms.compiled import ConvolvedAtoms
from sklearn_jointscreen._core.atoms.measure import Measured, Moments
from sklearn_jointscreen._core.atoms.source import Source
from sklearn_jointscreen._types import EPSILON, Floats


class Blur(Source):
    """A scene, and the image that is measured of it. Both have three dimensions.

    Along each axis a pixel of the image has ``steps`` of the scene, which make up a *cell*. An
    atom's place in its cell is its *phase*, and ``kernels`` has the image of each phase. That of an
    atom in cell q has its corner at pixel q + offsets.
    """

    roots: Floats | None  # the square roots of the pixels' weights

    def __init__(
        self,
        kernel: Floats,
        sides: tuple[int, ...],
        origin: tuple[int, ...],
        steps: tuple[int, ...],
        is_open: bool,
    ) -> None:
        """The kernel and its ``origin`` are on the grid of the scene."""
        ones, kernel = (1,) * (3 - len(sides)), kernel[(None,) * (3 - len(sides))]
        self.sides, self.steps, self.is_open = ones + sides, ones + steps, is_open
        sizes, middles = np.array(kernel.shape), np.append([0] * len(ones), origin).astype(int)
        #: The pixels of the scene that lie before the image, along each axis.
        self.margins = tuple((is_open * (sizes - 1 - middles)).tolist())
        self.scene = tuple((np.multiply(self.sides, self.steps) + is_open * (sizes - 1)).tolist())
        self.cells = tuple(
            -(-side // step) for side, step in zip(self.scene, self.steps, strict=True)
        )
        self.shape, self.roots = (prod(self.sides), prod(self.scene)), None
        kernels, offsets = _by_phase(kernel, (middles + self.margins).tolist(), self.steps)
        self.kernels, self.offsets = _trimmed(kernels, offsets, self.cells, self.sides)
        self.widths = self.kernels.shape[1:]
        ends = zip(self.sides, self.cells, self.offsets, self.widths, strict=True)
        self.lengths = [
            fft.next_fast_len(max(side, count, side - offset, count + offset + width - 1), True)
            for side, count, offset, width in ends
        ]
        size, n_transforms = prod(self.lengths), (1 + len(self.kernels)) / 2
        self.transform_cost = tuning.TRANSFORM_COST * n_transforms * size * log2(size + 1)
        self.axes = [axis - 3 for axis, length in enumerate(self.lengths) if length > 1] or [-1]

    def with_kernels(self, kernels: Floats) -> "Blur":
        """Return the same with other entries in its kernels."""
        other = copy(self)
        other.kernels = kernels
        vars(other).pop("spectra", None)
        return other

    @property
    def transform_error(self) -> float:
        """Bounds the error of a product by transforms, over the norm of its vector.

        Each of the three errs by under 4 roundings for each halving of its length.
        """
        largest = np.linalg.norm(np.abs(self.kernels).sum(axis=(1, 2, 3)))
        largest *= 1 if self.roots is None else self.roots.max()
        return float(12 * log2(2 * prod(self.lengths)) * EPSILON * largest)

    @cached_property
    def spectra(self) -> NDArray[np.complex128]:
        placed = np.zeros((len(self.kernels), *self.lengths))
        places = zip(self.offsets, self.widths, self.lengths, strict=True)
        corners = np.ix_(*(np.arange(o, o + k) % length for o, k, length in places))
        placed[(slice(None), *corners)] = self.kernels
        return self._waves(placed)

    def _waves(self, images: Floats) -> Any:
        return fft.rfftn(images, [self.lengths[axis] for axis in self.axes], self.axes)

    def _images(self, waves: Any, sides: tuple[int, ...]) -> Floats:
        lengths = [self.lengths[axis] for axis in self.axes]
        return fft.irfftn(waves, lengths, self.axes, overwrite_x=True)[(..., *map(slice, sides))]

    def _split(self, w: Floats) -> Floats:
        """Return a value for each cell, for each phase in turn."""
        scene = w.reshape(self.scene)
        if any(missing := np.multiply(self.cells, self.steps) - self.scene):
            scene = np.pad(scene, [(0, count) for count in missing])
        blocks = scene.reshape(np.column_stack([self.cells, self.steps]).ravel())
        return blocks.transpose(1, 3, 5, 0, 2, 4).reshape(-1, *self.cells)

    def _joined(self, phases: Floats) -> Floats:
        blocks = phases.reshape(*self.steps, *self.cells).transpose(3, 0, 4, 1, 5, 2)
        scene = blocks.reshape(np.multiply(self.cells, self.steps))
        return scene[tuple(map(slice, self.scene))].ravel()

    def kernel_of_a_pixel(self) -> Floats:
        """Return what one pixel of the image takes from each pixel of the scene near it."""
        blocks = self.kernels[:, ::-1, ::-1, ::-1].reshape(*self.steps, *self.widths)
        return blocks.transpose(3, 0, 4, 1, 5, 2).reshape(np.multiply(self.steps, self.widths))

    @property
    def pixel_reach(self) -> NDArray[np.intp]:
        """Along each axis, how far ``kernel_of_a_pixel`` starts before its pixel, in the scene."""
        return np.asarray((np.add(self.offsets, self.widths) - 1) * self.steps)

    def apply(self, w: Floats) -> Floats:
        waves = self._waves(self._split(w))
        waves *= self.spectra
        image = self._images(waves[0] if len(waves) == 1 else waves.sum(axis=0), self.sides).ravel()
        return image if self.roots is None else image * self.roots

    def transpose(self, v: Floats) -> Floats:
        return self._joined(self.products_by_cell(v))

    def products_by_cell(self, v: Floats) -> Floats:
        """Return the product of v with each of the kernels, placed at each cell."""
        waves = self._waves((v if self.roots is None else v * self.roots).reshape(self.sides))
        return self._images(self.spectra.conj() * waves, self.cells)

    def predict(self, coef: NDArray[Any]) -> Floats:
        return np.column_stack([self.apply(w.astype(np.float64)) for w in coef.T])

    def measure(self, probe: Floats, roots: Floats | None, centre: bool) -> Measured:
        own, (n, p) = copy(self), self.shape
        own.roots, own.spectra = roots, self.spectra
        intercept = (np.ones(n) if roots is None else roots) if centre else None
        # A transform sums over the phases too, and this precision lets it serve them.
        precision, cost = (n * len(self.kernels) + 8) * EPSILON, float(min(prod(self.widths), n))
        moments = Moments(centre, intercept, np.zeros(p), np.zeros(p), precision, cost)
        raw, sums = ConvolvedAtoms(own, moments).sum_up()
        squares = raw
        if intercept is not None:
            moments = moments._replace(means=sums / (intercept @ intercept))
            squares, unmeasured = raw - sums * moments.means, ConvolvedAtoms(own, moments)
            for atom in np.flatnonzero(squares < raw / tuning.IMPLICIT_MEAN):  # it has cancelled
                squares[atom] = np.sum(unmeasured.rows(np.array([atom], np.intc)) ** 2)
            squares[squares < raw * (4 * n * EPSILON) ** 2] = 0  # constant, but for rounding
            precision *= np.divide(raw, squares, np.ones(p), where=squares > 0).max()
        atoms = ConvolvedAtoms(own, moments._replace(norms=np.sqrt(squares), precision=precision))
        return Measured(atoms, atoms.correlate(probe), None)


def _by_phase(
    kernel: Floats, origin: list[int], steps: tuple[int, ...]
) -> tuple[Floats, list[int]]:
    """Return the image of a source at each place in a cell, and the offsets of their corner."""
    offsets = []
    for axis, (middle, step) in enumerate(zip(origin, steps, strict=True)):
        # The entries before the origin are filled up to whole pixels.
        before, lines = -middle % step, np.moveaxis(kernel, axis - 3, -1)
        size = lines.shape[-1]
        shifted = np.zeros((step, *lines.shape[:-1], -(-(before + size + step - 1) // step) * step))
        for phase in range(step):
            shifted[phase, ..., before + phase : before + phase + size] = lines
        summed = shifted.reshape(*shifted.shape[:-1], -1, step).sum(axis=-1)
        kernel = np.moveaxis(np.moveaxis(summed, -1, axis - 3), 0, axis)
        offsets.append(-((middle + before) // step))
    return kernel.reshape(-1, *kernel.shape[3:]), offsets


def _trimmed(
    kernels: Floats, offsets: list[int], cells: tuple[int, ...], sides: tuple[int, ...]
) -> tuple[Floats, list[int]]:
    """Drop the slices that never meet the image, and the outer ones that are lost in rounding."""
    offsets = offsets.copy()
    for axis, (count, side) in enumerate(zip(cells, sides, strict=True)):
        first, stop = max(0, 1 - count - offsets[axis]), side - offsets[axis]
        kernels = kernels.take(range(first, min(kernels.shape[1 + axis], stop)), 1 + axis)
        offsets[axis] += first
    least = np.abs(kernels).max() * EPSILON / 32
    if least == 0:
        return np.zeros((len(kernels), 1, 1, 1)), [0, 0, 0]
    for axis in range(3):
        sizes = np.abs(kernels).sum(axis=tuple({0, 1, 2, 3} - {1 + axis}))
        kept = np.flatnonzero((sizes.cumsum() >= least) & (sizes[::-1].cumsum()[::-1] >= least))
        kernels = kernels.take(kept, 1 + axis)
        offsets[axis] += int(kept[0])
    return np.ascontiguousarray(kernels), offsets
