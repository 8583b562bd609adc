"""The spectra of a series that can be fitted, as rows in the order of x and in one unit."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sklearn_jointscreen._continuous.peaks import tuning
from sklearn_jointscreen._continuous.peaks.arguments import own_weights
from sklearn_jointscreen._continuous.peaks.goodness import variances_between
from sklearn_jointscreen._continuous.peaks.spectrum import FEWEST_SAMPLES, make_trace
from sklearn_jointscreen._continuous.peaks.stage import Axis
from sklearn_jointscreen._continuous.peaks.trace import rounding_step
from sklearn_jointscreen._types import Floats, Indices, Mask


class NoSpectrumLeftError(Exception):
    """Every spectrum has failed, each for a reason of its own."""


class Stack:
    """``targets`` has each row's column of y, and ``errors`` says why the others are left out."""

    def __init__(self, axis: Axis, columns: NDArray[Any], weights: NDArray[Any] | None) -> None:
        self.axis, self.ranks = axis, np.argsort(axis.order)
        self.errors: dict[int, Exception] = {}
        self.are_weighted = weights is not None or axis.weights is not None
        given = np.ones(len(axis.x)) if axis.weights is None else axis.weights
        self.y, self.weights = (
            np.asarray(own.T[:, axis.order], np.float64, order="C")
            for own in (columns, given[:, np.newaxis] if weights is None else weights)
        )
        self.targets = np.arange(len(self.y))
        if (is_missing := np.isnan(self.y)).any():
            self.weights = np.where(is_missing, 0, self.weights)
        self.y[np.broadcast_to(self.weights == 0, self.y.shape)] = 0
        for target in np.flatnonzero(self._may_be_faulty()).tolist():
            try:  # the checks of a single spectrum say what is wrong
                values = np.array(columns[:, target], np.float64)
                own = own_weights(weights, target, values)
                make_trace(axis, values, axis.weights if own is None else own)
            except ValueError as error:
                self.errors[target] = error
        self._keep(~np.isin(self.targets, list(self.errors)))
        if axis.settings.is_poisson:
            np.maximum(self.y, 0, out=self.y)  # what is left below zero is only rounding
        sizes = np.abs(self.y - self.y[:, :1]).max(axis=1)
        size = np.median(sizes[sizes > 0]) if sizes.any() else 1.0
        self.unit = float(
            np.ldexp(-1.0 if axis.settings.sign == "negative" else 1.0, np.frexp(size)[1])
        )
        self.y /= self.unit

    def _may_be_faulty(self) -> Mask:
        is_fine = (np.abs(self.y).max(axis=1) < 1e150) & (self.counts >= FEWEST_SAMPLES)
        is_fine &= (self.weights.min(axis=1) >= 0) & (self.weights.max(axis=1) < np.inf)
        return ~is_fine | (self.axis.settings.is_poisson and self.y.min(axis=1) < 0)

    @property
    def counts(self) -> NDArray[np.intp]:
        return np.broadcast_to(np.count_nonzero(self.weights, axis=1), len(self.y))

    def _keep(self, is_kept: Mask) -> None:
        if not is_kept.all():
            self.y, self.targets = self.y[is_kept], self.targets[is_kept]
            self.weights = self.weights[is_kept] if len(self.weights) > 1 else self.weights
        if len(self.weights) > 1 and (self.weights == self.weights[0]).all():
            self.weights = self.weights[:1]

    def require_samples(self, n_parameters: int) -> Mask:
        """Leave out the spectra that would be fitted exactly, and mark those that are kept."""
        is_short = self.counts <= n_parameters
        for target, count in zip(self.targets[is_short], self.counts[is_short], strict=True):
            message = f"n_samples={count} is too few for {n_parameters} parameters."
            self.errors[int(target)] = ValueError(message)
        self._keep(~is_short)
        if len(self.y) == 0:
            raise NoSpectrumLeftError
        return ~is_short

    def as_given(self, row: int) -> tuple[Floats, Floats]:
        """Return one spectrum and its weights, in the user's order and unit."""
        return self.unit * self.y[row, self.ranks], self.weights[
            row % len(self.weights), self.ranks
        ]

    def leave_out(self, row: int, places: Indices) -> None:
        """Give no weight to some samples of one spectrum, by their places in the user's x."""
        if len(self.weights) < len(self.y):
            self.weights = np.repeat(self.weights, len(self.y), axis=0)
        self.weights[row, self.ranks[places]] = self.y[row, self.ranks[places]] = 0

    def filled(self) -> Floats:
        """Return y with its gaps bridged, since a gap in one spectrum is no step in the mean."""
        if self.weights.all():
            return self.y
        x, y = self.axis.x[self.axis.order], self.y.copy()
        present = np.broadcast_to(self.weights > 0, y.shape)
        for row in np.flatnonzero(~present.all(axis=1)):
            y[row] = np.interp(x, x[present[row]], y[row, present[row]])
        return y

    def summary(self, shifts: Indices | None) -> tuple[Floats, Floats, int]:
        """Return the mean spectrum and its weights; for counts their sum, and how many that has.

        Each is first moved back by its shift. Noisy spectra count less, so that one of garbage
        cannot hide the peaks of the others.
        """
        y, n = self.filled(), self.y.shape[1]
        weights = self.weights.sum(axis=0) / np.maximum(np.count_nonzero(self.weights, axis=0), 1)
        if shifts is not None:
            y = np.take_along_axis(y, (np.arange(n) + shifts[:, np.newaxis]).clip(0, n - 1), 1)
        if self.axis.settings.is_poisson:
            return self.unit * y.sum(axis=0)[self.ranks], weights[self.ranks], len(y)
        variances = variances_between(self.y, np.sign(self.weights), 1)
        is_live = variances > 2 * tuning.LEAST_DEVIATION**2
        usual = np.median(variances[is_live]) if is_live.any() else variances.max()
        shares = 1 / np.maximum(variances, tuning.NOISE_MARGIN**2 * usual)
        mean, step = shares / shares.sum() @ y, self.stair
        if (
            step
        ):  # the stairs do not average out, and are known for what they are only on their grid
            origin = self.y[0, self.weights[0].argmax()]
            mean = origin + step * np.round((mean - origin) / step)
        return self.unit * mean[self.ranks], weights[self.ranks], 1

    @cached_property
    def stair(self) -> float:
        """The step to which y is rounded, if the noise is too small to blur it; or else 0."""
        if self.axis.settings.is_poisson or not rounding_step(self.y[0, self.weights[0] > 0]):
            return 0.0
        step = rounding_step(self.y[np.broadcast_to(self.weights > 0, self.y.shape)])
        variances = variances_between(self.y, np.sign(self.weights), 1)
        return step if np.median(variances) < (step / 2) ** 2 else 0.0
