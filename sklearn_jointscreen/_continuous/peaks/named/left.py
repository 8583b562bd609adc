"""What a joint fit has left of its spectra: their noise, and the places that stand out."""

from collections.abc import Iterator
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from sklearn_jointscreen._continuous.peaks import tuning
from sklearn_jointscreen._continuous.peaks.correlation import LeftNoise, at_extents
from sklearn_jointscreen._continuous.peaks.named.joint import Joint
from sklearn_jointscreen._continuous.peaks.named.losses import Deviance
from sklearn_jointscreen._continuous.tuning import PREDICTED_ENTRIES
from sklearn_jointscreen._types import Floats, Indices

POOLED_SAMPLES = 8192  # of the residuals, which is enough to show how the noise is correlated


class Windows(NamedTuple):
    """A run of samples in each spectrum, with the signal-to-noise ratio of the residual's mean."""

    scores: Floats
    centers: Floats
    lengths: Floats
    largest: Floats  # the size of the best score of either sign, wherever that is


class Left:
    """The residuals of a fit. Make a new one whenever the fit has moved."""

    def __init__(self, joint: Joint) -> None:
        self.joint, loss = joint, joint.loss
        self.fitted, self.peaks = joint.curves()
        self.residual, self.weights = loss.y - self.fitted, loss.weights_at(self.fitted)
        self.weighted = self.residual * np.sqrt(self.weights)
        own, common = joint.own_and_common()
        self.n_samples = np.broadcast_to(np.count_nonzero(loss.weights, axis=1), len(loss.y))
        #: For each spectrum, with its share of the common ones.
        self.n_parameters = len(own) - joint.is_held[:, own].sum(axis=1) + len(common) / len(loss.y)
        squares = np.einsum("ij,ij->i", self.weighted, self.weighted)
        seen = squares / np.maximum(self.n_samples - self.n_parameters, 1)
        rounding = (tuning.LEAST_DEVIATION / 100) ** 2 * self.weights.mean(axis=1)
        #: Those of the weighted residuals, misfit and all.
        self.variances = loss.variances(np.maximum(seen, rounding))

    def weights_of(self, spectra: slice | Indices) -> Floats:
        return self.weights if len(self.weights) == 1 else self.weights[spectra]

    @cached_property
    def gains(self) -> Floats:
        """How far the correlation of the noise raises its variance, for a peak of each extent."""
        loss = self.joint.loss
        if isinstance(loss, Deviance) and loss.is_noise_known:
            return LeftNoise.known().for_errors
        some = slice(None, None, max(1, loss.y.size // POOLED_SAMPLES))
        pooled = self.weighted[some] / np.sqrt(self.variances[some, np.newaxis])
        pooled = pooled[np.broadcast_to(loss.weights, loss.y.shape)[some] > 0]
        noise = LeftNoise(pooled, 0 * pooled, int(self.n_parameters[some].sum()), 1e-12, np.inf)
        return noise.for_errors / noise.variance

    def noise_at(self, extents: Floats, spectra: slice | Indices = slice(None)) -> Floats:
        """Return the variances that price a peak. A misfit cannot raise them beyond step 2's."""
        variances = self.variances[spectra, np.newaxis] * at_extents(self.gains, extents)
        return np.minimum(variances, self.joint.loss.caps[spectra, np.newaxis])

    def extents(self, spectra: slice | Indices = slice(None)) -> Floats:
        """Return about how many samples each peak of each spectrum covers."""
        layout, slots, x = self.joint.layout, self.joint.slots[spectra], self.joint.ground.x
        centers, halves = slots[:, layout.centers], layout.sizes(slots) / 2
        ranks = np.arange(len(x))
        spans = np.interp(centers + halves, x, ranks) - np.interp(centers - halves, x, ranks)
        return np.maximum(1.5 * spans, 1)

    @cached_property
    def best_windows(self) -> Windows:
        """Where a further peak would gain most."""
        return self._best(self._scores(np.arange(len(self.residual)), 0))

    def beyond_errors_of_shape(self, spectra: Indices, shape_error: float) -> Windows:
        """Return where the residual is furthest above what a wrong shape could leave."""
        return self._best(self._scores(spectra, shape_error))

    def misfits(self, spectra: Indices, shape_error: float) -> Iterator[tuple[int, int, int]]:
        """Yield the spectrum and the ends of each run that is clearly beyond errors of shape."""
        starts, stops = _windows(len(self.joint.ground.x))
        for some, scores in self._scores(spectra, shape_error):
            for spectrum, sizes in zip(some.tolist(), np.abs(scores), strict=True):
                while sizes[best := sizes.argmax()] > tuning.CLEAR:
                    yield spectrum, starts[best], stops[best]
                    reach = stops[best] - starts[best]
                    sizes[(starts < stops[best] + reach) & (stops > starts[best] - reach)] = 0

    def _scores(self, spectra: Indices, shape_error: float) -> Iterator[tuple[Indices, Floats]]:
        """Yield some spectra at a time, with the score of each of their windows."""
        starts, stops = _windows(len(self.joint.ground.x))

        def sums(values: Floats) -> Floats:
            running = np.zeros((len(values), values.shape[1] + 1))
            np.cumsum(values, axis=1, out=running[:, 1:])
            totals = running.take(stops, axis=1)
            totals -= running.take(starts, axis=1)
            return totals

        lengths, counts = np.unique(stops - starts, return_counts=True)
        size = max(1, PREDICTED_ENTRIES // 8 // len(starts))
        for first in range(0, len(spectra), size):
            some = spectra[first : first + size]
            weights = self.weights_of(some)
            totals = sums(weights * self.residual[some])
            if shape_error:
                reach = int(np.median(self.extents(some))) if self.joint.layout.n_peaks else 0
                near = maximum_filter1d(np.abs(self.peaks[some]), 2 * reach + 1, axis=1)
                near += tuning.FLANK * near.max(axis=1, keepdims=True)
                allowed = sums(shape_error * weights * near)
                totals -= np.clip(totals, -allowed, allowed)
            totals *= np.maximum(sums(weights), 1e-12 * weights.max()) ** -0.5
            totals *= np.repeat(self.noise_at(lengths.astype(float), some) ** -0.5, counts, axis=1)
            yield some, totals

    def _best(self, blocks: Iterator[tuple[Indices, Floats]]) -> Windows:
        x, parts = self.joint.ground.x, []
        for _, scores in blocks:
            own = np.abs(scores) if self.joint.layout.is_signed else scores
            places = own.argmax(axis=1)
            tops = own[np.arange(len(own)), places]
            parts.append((places, tops, np.maximum(tops, -scores.min(axis=1))))
        best, scores, largest = map(np.concatenate, zip(*parts, strict=True))
        starts, stops = _windows(len(x))
        first, last = x[starts[best]], x[stops[best] - 1]
        return Windows(scores, (first + last) / 2, last - first, largest)


@lru_cache(4)
def _windows(n_samples: int) -> tuple[Indices, Indices]:
    """Return the ends of runs of all lengths. A run has 94% of the score of the Gaussian in it."""
    lengths = np.unique(np.round(2 * 1.5 ** np.arange(np.log(max(n_samples / 6, 2)) / np.log(1.5))))
    starts = [np.arange(0, n_samples - k + 1, max(1, k // 3)) for k in lengths.astype(int)]
    stops = [own + int(k) for own, k in zip(starts, lengths, strict=True)]
    return np.concatenate(starts), np.concatenate(stops)
