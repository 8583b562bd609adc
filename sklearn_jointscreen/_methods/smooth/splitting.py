"""A start for the smooth fit of an image, by the alternating direction method of multipliers.

The loss and the bounds are split off, and each is then met pixel by pixel. What is left is a
convolution on a periodic grid, which transforms solve. So a step costs the same whatever the
weights, the edges or the number of zeros, where Newton's steps must find the zeros a few at a time.
It gives two or three digits, and its differences wrap round. Newton's method does the rest.
"""

from math import prod
from typing import Any

import numpy as np
from scipy import fft
from scipy.ndimage import distance_transform_edt, uniform_filter

from sklearn_jointscreen._core.atoms.blur import Blur
from sklearn_jointscreen._core.penalty.dictionary import Dictionary
from sklearn_jointscreen._methods.observed import Design, Observed, ObservedCounts
from sklearn_jointscreen._methods.smooth import tuning
from sklearn_jointscreen._methods.smooth.bases import periodic_differences
from sklearn_jointscreen._methods.smooth.roughness import Differences, Roughness
from sklearn_jointscreen._types import Floats

SINGLE = np.float32  # a start needs few digits, and these transforms take half the time


class Splitting:
    """Serves one signal, and goes on from where it last stopped.

    The image is divided by ``unit`` and the kernel by ``gain``, so that float32 holds both.
    """

    def __init__(
        self, design: Design, observed: Observed, penalty: Dictionary, roughness: Differences
    ) -> None:
        blur = design.atoms.contents()[0]
        self.has_intercept, self.penalty = design.has_intercept, penalty
        self.lengths = [
            1 if side == 1 else fft.next_fast_len(max(length * step, side + roughness.order), True)
            for length, step, side in zip(blur.lengths, blur.steps, blur.scene, strict=True)
        ]
        self.axes = [axis for axis, length in enumerate(self.lengths) if length > 1]
        self.sides, self.scene = blur.scene, tuple(map(slice, blur.scene))
        self.frame = tuple(slice(0, n * k, k) for n, k in zip(blur.sides, blur.steps, strict=True))
        spectrum = fft.rfftn(_placed_kernel(blur, self.lengths), axes=self.axes)
        self.gain, self.n_phases = float(np.abs(spectrum).max()), len(blur.kernels)
        self.spectrum = (spectrum / self.gain).astype(np.complex64)
        self.roughs = periodic_differences(roughness.order, spectrum.shape, self.lengths)
        self.loss = (
            _Counts(observed, blur, design.has_intercept)
            if isinstance(observed, ObservedCounts)
            else _Squares(observed, blur, design.atoms.centred)
        )
        self.unit = self.loss.unit / self.gain  # that of the scene
        # An atom past the scene is zero, unless the scene goes on.
        self.low, self.high = (self._on_grid(ends / self.unit, blur) for ends in penalty.terms[1:])
        guess = _from_nearest_seen(self.loss.first_guess(), self.loss.weights)
        self.blurred = self._filled(guess, blur.steps)
        self.bounded = np.clip(self.blurred, self.low, self.high)
        self.loss_pull, self.bound_pull = np.zeros((2, *self.lengths), SINGLE)
        self.bound_weight = 1.0

    @classmethod
    def of(
        cls, design: Design, observed: Observed, penalty: Dictionary, roughness: Roughness
    ) -> "Splitting | None":
        """Along one axis Newton's steps have an exact band, and a sum would tie all the pixels."""
        blur = design.atoms.contents()[0]
        if not (isinstance(blur, Blur) and isinstance(roughness, Differences)):
            return None
        has_sum = np.isfinite(penalty.total).any()
        if len(roughness.axes) < 2 or has_sum or not (observed.y.any() and blur.kernels.any()):
            return None
        return cls(design, observed, penalty, roughness)

    def _on_grid(self, values: Floats, blur: Blur) -> Any:
        scene = values[: prod(self.sides)].reshape(self.sides).clip(-1e30, 1e30).astype(SINGLE)
        missing = [
            (0, length - side) for length, side in zip(self.lengths, self.sides, strict=True)
        ]
        return np.pad(scene, missing, "edge" if blur.is_open else "constant")

    def _filled(self, image: Floats, steps: tuple[int, ...]) -> Any:
        """Return an image on the whole grid. The part past its end wraps round to its start."""
        for axis, (step, length) in enumerate(zip(steps, self.lengths, strict=True)):
            side, pixels = image.shape[axis], np.arange(length) // step
            nearest = np.where(2 * pixels < side + length // step, pixels.clip(max=side - 1), 0)
            image = image.take(nearest, axis)
        return image.astype(SINGLE)

    def solve(self, l1: float, l2: float) -> tuple[Floats, int]:
        """Return a point that is within the bounds, and the number of steps that it took."""
        scale = self.loss.objective_unit
        l1_terms = None
        if l1:
            weights = self.penalty.terms[0][: prod(self.sides)].reshape(self.sides)
            l1_terms = (weights * (l1 * self.unit / scale)).clip(max=1e30).astype(SINGLE)
        roughs = self.roughs * (l2 * self.unit / scale * self.unit)
        for turn in range(1, tuning.SPLITTING_TURNS + 1):  # noqa: B007
            before = self.bounded
            self._take_steps(l1_terms, roughs)
            change = np.linalg.norm(self.bounded - before)
            if change <= tuning.SPLITTING_CHANGE * np.linalg.norm(before):
                break
        w = self.bounded[self.scene].ravel().astype(np.float64) * self.unit
        if self.has_intercept:
            w = np.append(w, self.loss.offset * self.loss.unit)
        return np.clip(w, *self.penalty.terms[1:]), turn * tuning.SPLITTING_STEPS

    def _take_steps(self, l1_terms: Any, roughs: Floats) -> None:
        """Each split has a weight, and a *pull*: its multiplier over that weight."""
        blurs, curvature = np.abs(self.spectrum) ** 2, self.loss.curvature / self.n_phases
        loss_weight = tuning.LOSS_WEIGHT * curvature
        # The bounds weigh as much as the least curvature, or far more where most pixels meet them.
        scene = self.bounded[self.scene]
        resting = np.mean((scene <= self.low[self.scene]) | (scene >= self.high[self.scene]))
        least = max(float((curvature * blurs + roughs).min()), tuning.LEAST_POWER * curvature)
        weight = least * (1 + tuning.BOUND_WEIGHT * float(resting))
        self.bound_pull *= self.bound_weight / weight
        self.bound_weight, inverse = weight, 1 / (loss_weight * blurs + weight + roughs)
        of_blurred = (loss_weight * inverse * self.spectrum.conj()).astype(np.complex64)
        of_bounded = (weight * inverse).astype(SINGLE)
        lengths = [self.lengths[axis] for axis in self.axes]
        for _ in range(tuning.SPLITTING_STEPS):
            waves = of_blurred * fft.rfftn(self.blurred - self.loss_pull, axes=self.axes)
            waves += of_bounded * fft.rfftn(self.bounded - self.bound_pull, axes=self.axes)
            for own, split, pull in (
                (waves * self.spectrum, self.blurred, self.loss_pull),
                (waves, self.bounded, self.bound_pull),
            ):
                # A step that goes past its aim, by less than twice, gets there sooner.
                move = fft.irfftn(own, lengths, self.axes, overwrite_x=True)
                move -= split
                move *= tuning.RELAXATION
                pull += move
                pull += split
            self.blurred, self.bounded = self.loss_pull.copy(), self.bound_pull.copy()
            self.blurred[self.frame] = self.loss.nearest(self.loss_pull[self.frame], loss_weight)
            if l1_terms is not None:
                scene = self.bounded[self.scene]
                scene -= np.clip(scene, -l1_terms / weight, l1_terms / weight)
            np.maximum(self.bounded, self.low, out=self.bounded)
            np.minimum(self.bounded, self.high, out=self.bounded)
            self.loss_pull -= self.blurred
            self.bound_pull -= self.bounded


def _from_nearest_seen(image: Floats, weights: Any) -> Floats:
    """Give each pixel that has no weight the value of the nearest one that has.

    A hole that started at zero would leave that bound by only one ring of pixels in each round.
    """
    if weights.all():
        return image
    nearest = distance_transform_edt(weights == 0, return_distances=False, return_indices=True)
    return np.asarray(image[tuple(nearest)])


def _placed_kernel(blur: Blur, lengths: list[int]) -> Floats:
    """Return the kernel whose periodic convolution has the image at every step from the corner."""
    kernel, placed = blur.kernel_of_a_pixel(), np.zeros(lengths)
    places = zip(blur.pixel_reach, kernel.shape, lengths, strict=True)
    np.add.at(
        placed, np.ix_(*((first - np.arange(n)) % length for first, n, length in places)), kernel
    )
    return placed


class _Squares:
    """Least squares on the image before it was weighted. An intercept is its ``offset``."""

    def __init__(self, observed: Observed, blur: Blur, is_centred: bool) -> None:
        y, weights = observed.y, observed.weighted(np.ones(len(observed.y)))
        if blur.roots is not None:
            y = np.divide(y, blur.roots, np.zeros(len(y)), where=blur.roots > 0)
            weights = weights * blur.roots**2
        self.unit, mean = float(np.abs(y).max()), float(weights.mean()) or 1
        self.objective_unit, self.curvature = mean * self.unit * self.unit, 1.0
        self.y = (y / self.unit).reshape(blur.sides).astype(SINGLE)
        self.weights = (weights / mean).reshape(blur.sides).astype(SINGLE)
        self.is_centred = is_centred
        self.offset = float(self.y.min()) * is_centred

    def first_guess(self) -> Floats:
        return np.asarray(self.y - self.offset)

    def nearest(self, image: Any, weight: float) -> Any:
        """Minimise the loss plus half that weight times the squared distance from an image."""
        shares, residual = self.weights / (self.weights + weight), self.y - image
        if self.is_centred:
            residual -= np.vdot(shares, residual) / shares.sum()
        return image + shares * residual


class _Counts:
    """The same for the Poisson loss. Its intercept stays at the level of the darkest parts."""

    def __init__(self, observed: ObservedCounts, blur: Blur, has_intercept: bool) -> None:
        self.unit, mean = float(observed.y.max()), float(observed.weights.mean())
        self.objective_unit = mean * self.unit
        self.y = (observed.y / self.unit).reshape(blur.sides).astype(SINGLE)
        self.weights = (observed.weights / mean).reshape(blur.sides).astype(SINGLE)
        known = np.broadcast_to(observed.background / self.unit, observed.y.shape)
        self.background, self.offset = known.reshape(blur.sides).astype(SINGLE), 0.0
        if has_intercept:
            levels = uniform_filter(self.y - self.background, blur.widths)
            self.offset = max(float(np.quantile(levels, tuning.DARK_SHARE)), 0)
            self.background += self.offset
        # The curvature is one over the mean. The bright pixels count most, but not alone.
        roots = np.sqrt(self.y)
        self.curvature = float(roots.sum() / np.vdot(roots, self.y))

    def first_guess(self) -> Floats:
        return np.asarray(np.maximum(self.y - self.background, 0))

    def nearest(self, image: Any, weight: float) -> Any:
        """The mean is the root of a quadratic that is not negative."""
        steps = self.weights / weight
        half = (image + self.background - steps) / 2
        means = half + np.sqrt(half * half + steps * self.y)
        return np.where(self.weights > 0, means - self.background, image)
