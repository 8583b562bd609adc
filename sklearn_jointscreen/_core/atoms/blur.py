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
    """An image of three dimensions. Atom j is ``kernel``, with its corner at pixel j + offsets."""

    roots: Floats | None  # the square roots of the pixels' weights

    def __init__(self, kernel: Floats, sides: tuple[int, ...]) -> None:
        self.sides = (1,) * (3 - len(sides)) + sides
        self.shape, self.roots = (prod(sides), prod(sides)), None
        self.kernel, self.offsets = _trimmed(kernel[(None,) * (3 - len(sides))], self.sides)
        self.lengths = [
            fft.next_fast_len(side + max(-offset, offset + width - 1), True)
            for side, offset, width in zip(self.sides, self.offsets, self.kernel.shape, strict=True)
        ]
        size = prod(self.lengths)
        self.transform_cost = tuning.TRANSFORM_COST * size * log2(size + 1)

    def with_kernel(self, kernel: Floats) -> "Blur":
        """Return the same with other entries in its kernel."""
        other = copy(self)
        other.kernel = kernel
        vars(other).pop("spectrum", None)
        return other

    @property
    def transform_error(self) -> float:
        """Bounds the error of a product by transforms, over the norm of its vector.

        Each of the three errs by under 4 roundings for each halving of its length.
        """
        largest = np.abs(self.kernel).sum() * (1 if self.roots is None else self.roots.max())
        return float(12 * log2(2 * prod(self.lengths)) * EPSILON * largest)

    @cached_property
    def spectrum(self) -> NDArray[np.complex128]:
        placed = np.zeros(self.lengths)
        places = zip(self.offsets, self.kernel.shape, self.lengths, strict=True)
        placed[np.ix_(*(np.arange(o, o + k) % length for o, k, length in places))] = self.kernel
        return fft.rfftn(np.atleast_1d(placed.squeeze()))

    def _filter(self, image: Floats, transposed: bool) -> Floats:
        axes = [axis for axis, side in enumerate(self.sides) if side > 1] or [2]
        sides, lengths = [self.sides[a] for a in axes], [self.lengths[a] for a in axes]
        spectrum = fft.rfftn(image.reshape(sides), lengths)
        spectrum *= self.spectrum.conj() if transposed else self.spectrum
        return fft.irfftn(spectrum, lengths, overwrite_x=True)[tuple(map(slice, sides))].ravel()

    def apply(self, w: Floats) -> Floats:
        image = self._filter(w, False)
        return image if self.roots is None else image * self.roots

    def transpose(self, v: Floats) -> Floats:
        return self._filter(v if self.roots is None else v * self.roots, True)

    def predict(self, coef: NDArray[Any]) -> Floats:
        return np.column_stack([self.apply(w.astype(np.float64)) for w in coef.T])

    def measure(self, probe: Floats, roots: Floats | None, centre: bool) -> Measured:
        own, n = copy(self), self.shape[0]
        own.roots, own.spectrum = roots, self.spectrum
        intercept = (np.ones(n) if roots is None else roots) if centre else None
        precision, cost = (n + 8) * EPSILON, float(min(self.kernel.size, n))
        moments = Moments(centre, intercept, np.zeros(n), np.zeros(n), precision, cost)
        raw, sums = ConvolvedAtoms(own, moments).sum_up()
        squares = raw
        if intercept is not None:
            moments = moments._replace(means=sums / (intercept @ intercept))
            squares, unmeasured = raw - sums * moments.means, ConvolvedAtoms(own, moments)
            for atom in np.flatnonzero(squares < raw / tuning.IMPLICIT_MEAN):  # it has cancelled
                squares[atom] = np.sum(unmeasured.rows(np.array([atom], np.intc)) ** 2)
            squares[squares < raw * (4 * n * EPSILON) ** 2] = 0  # constant, but for rounding
            precision *= np.divide(raw, squares, np.ones(n), where=squares > 0).max()
        atoms = ConvolvedAtoms(own, moments._replace(norms=np.sqrt(squares), precision=precision))
        return Measured(atoms, atoms.correlate(probe), None)


def _trimmed(kernel: Floats, sides: tuple[int, ...]) -> tuple[Floats, list[int]]:
    """Drop the slices that never meet the image, and the outer ones that are lost in rounding."""
    offsets = []
    for axis, side in enumerate(sides):
        middle = (kernel.shape[axis] - 1) // 2
        first = max(0, middle - side + 1)
        kernel = kernel.take(range(first, min(kernel.shape[axis], middle + side)), axis)
        offsets.append(first - middle)
    least = np.abs(kernel).max() * EPSILON / 32
    if least == 0:
        return np.zeros((1, 1, 1)), [0, 0, 0]
    for axis in range(3):
        sizes = np.abs(kernel).sum(axis=tuple({0, 1, 2} - {axis}))
        kept = np.flatnonzero((sizes.cumsum() >= least) & (sizes[::-1].cumsum()[::-1] >= least))
        kernel = kernel.take(kept, axis)
        offsets[axis] += int(kept[0])
    return np.ascontiguousarray(kernel), offsets
