"""How large the noise is for a peak of each width, as the residual shows it."""

from functools import cache, cached_property
from math import log, pi, sqrt

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from sklearn_jointscreen import _tuning as tuning
from sklearn_jointscreen._atoms.measure import Floats

#: A peak's extent is about how many samples it covers: (sum a)^2 / sum a^2, or 1.5 FWHMs.
EXTENTS = np.sqrt(2) ** np.arange(41)
LEAST_VARIANCE = tuning.LEAST_DEVIATION**2  # y has been scaled to a range of about 1


class Noise:
    """The variance of the residual's own scores, for each of ``EXTENTS``.

    That follows from the residual's autocovariance. The far lags, which hold only chance, are left
    out, so that the estimate is steady even for a wide peak.
    """

    def __init__(
        self, residual: Floats, misfit: Floats, n_fitted: int, least: float, is_known: bool = False
    ) -> None:
        """``misfit`` is how far the peaks' shape may be off at each sample.

        ``least`` is the variance that the data is sure to have, from its rounding or from counting.
        If it ``is_known`` to be all the noise, nothing is estimated.
        """
        n, self.residual, self.least = len(residual), residual, least
        centred = residual - _quantile(residual, 0.5)
        deviation = max(robust_deviation(centred), sqrt(least))
        # Under a strong peak the residual shows the error of its shape, and not the noise. Some
        # samples must be left, even if tails cover the whole spectrum.
        self.trust = 1 / (1 + (misfit / max(deviation, _quantile(misfit, 0.3))) ** 2)
        limit = tuning.NOISE_CLIP * deviation
        trusted, weights = self.trust * np.clip(centred, -limit, limit), self.trust**2
        total, squares = float(weights.sum()), float(trusted @ trusted)
        n_trusted, share_left = total**2 / float(weights @ weights), max(1 - n_fitted / n, 1 / n)
        self.variance = least if is_known else max(squares / total / share_left, least)
        is_least = self.variance == least
        correlations = trusted[:0] if is_least else _correlations(trusted, n_trusted)
        self.is_white = len(correlations) == 0
        self.variances = np.full(len(EXTENTS), self.variance)
        if not self.is_white:
            overlaps = _overlaps(1 << len(correlations).bit_length())[:, : len(correlations)]
            gains = np.maximum.accumulate(np.maximum(1 + 2 * overlaps @ correlations, 1))
            self.variances *= gains
        # The estimate may be too low for two reasons. It may rest on few independent samples, as
        # Student's t allows for. And each fitted parameter has taken a stretch of the noise along.
        few = tuning.NOISE_ERROR * (1 + len(correlations)) / (n_trusted * share_left)
        self.taken = tuning.FITTED_STRETCH * (self.variances / self.variance - 1) * n_fitted / n
        self.inflations = np.minimum((1 + few) * (1 + self.taken), tuning.MOST_INFLATION)

    @cached_property
    def floor(self) -> float:
        """The variance of the noise if it is white, whatever peaks are left in the residual."""
        return min(self._bend_variance(1), self.variance)

    @cached_property
    def most_variance(self) -> float:
        """A limit on the variances that a peak must stand out of, or infinity.

        Correlated noise is rough over some samples and smooth over fewer. If the residual is as
        rough from one sample to the next as over three, its noise is white, and whatever is smooth
        and far larger is signal that has not been fitted.
        """
        if self.is_white:
            return np.inf
        finest = self._bend_variance(1)
        has_white_floor = self._bend_variance(3) < tuning.WHITE_ROUGHNESS * finest
        return tuning.MOST_OVER_WHITE * finest if has_white_floor else np.inf

    def _bend_variance(self, stride: int) -> float:
        """Return the variance of white noise that has such second differences over some samples."""
        slopes = self.residual[stride:] - self.residual[:-stride]
        bends = slopes[stride:] - slopes[:-stride]
        return max(robust_deviation(bends) ** 2 / 6 if len(bends) else 0, self.least)

    def growth_with(self, signal: Floats) -> float:
        """Return the variance that each unit of signal adds, as in counts that have no weights.

        Second differences show it, since an error of shape is smooth.
        """
        heights, bends = np.abs(signal[1:-1]), np.diff(self.residual, 2)
        usual = (self.variance if self.is_white else self.floor) * heights.sum()
        found = heights @ (bends * bends) / 6
        return float((found - usual) / (heights @ heights)) if found > 2 * usual else 0.0

    def variance_for(self, extents: Floats | float) -> Floats:
        return np.interp(extents, EXTENTS, self.variances)

    def variance_for_snr(self, extents: Floats) -> Floats:
        return np.minimum(self.variance_for(extents), self.most_variance)

    def variance_for_errors(self, extents: Floats) -> Floats:
        """Allow for the noise that the fit has taken, without the margin that a price has."""
        return np.interp(extents, EXTENTS, self.variances * np.minimum(1 + self.taken / 2, 2))


def _quantile(values: Floats, share: float) -> float:
    place = int(share * len(values))
    return float(np.partition(values, place)[place])


def robust_deviation(centred: Floats) -> float:
    """Estimate the standard deviation from the smaller values. Counts are often mostly equal."""
    sizes = np.abs(centred)
    deviation = _quantile(sizes, 0.5) / 0.6745
    if deviation < tuning.LEAST_DEVIATION:
        deviation = sqrt(sizes @ sizes / len(sizes))
    return max(deviation, tuning.LEAST_DEVIATION)


def _correlations(values: Floats, n_trusted: float) -> Floats:
    """Return the autocorrelations from lag 1, tapered beyond the last that is significant."""
    n, squares = len(values), values @ values
    if n < 8 or values[1:] @ values[:-1] <= tuning.LAG_ERRORS * squares / sqrt(n_trusted):
        return values[:0]
    length = next_fast_len(n + n // 4, real=True)
    correlations = irfft(np.abs(rfft(values, length)) ** 2, length)[1 : n // 4 + 1] / squares
    errors = np.sqrt((1 + 2 * (np.cumsum(correlations**2) - correlations**2)) / n_trusted)
    significant = np.append(correlations > tuning.LAG_ERRORS * errors, False)
    count = max(1, int(significant.argmin()))
    lags = np.arange(1, min(3 * count, len(correlations)) + 1)
    return correlations[: len(lags)] * np.minimum(1, 2 - lags / (1.5 * count + 0.5))


@cache
def _overlaps(n_lags: int) -> Floats:
    """Return the cosine of a Gaussian of each extent with itself, moved by each lag."""
    return np.exp(-np.minimum(pi * (np.arange(1, n_lags + 1) / EXTENTS[:, np.newaxis]) ** 2, 50))


def rounding_variance(y: Floats) -> float:
    """Return the variance of rounding to the least step in y.

    Low counts are mostly equal, and would otherwise seem to have no noise but many peaks.
    """
    steps = np.diff(np.sort(y))
    step = steps[steps > 0].min() if 0 < np.count_nonzero(steps) < 0.9 * len(steps) else 0
    return max(float(step) ** 2 / 12, LEAST_VARIANCE)


def surprise(residual: Floats) -> float:
    """Return -2 log likelihood of a residual as autoregressive noise, up to a constant."""
    order = min(tuning.NOISE_ORDER, len(residual) // 8)
    lagged = np.lib.stride_tricks.sliding_window_view(residual, order + 1).copy()
    gram = lagged.T @ lagged
    gram += np.eye(order + 1) * (1e-13 * gram[0, 0] + LEAST_VARIANCE * len(lagged))
    # The last pivot is the norm of what the samples before each do not predict of it.
    return 2 * len(lagged) * log(np.linalg.cholesky(gram)[-1, -1])


def shape_of_distribution(values: Floats) -> tuple[float, float]:
    """Return the skewness and the excess kurtosis of values whose mean is about zero."""
    scaled = values / (sqrt(values @ values / len(values)) or 1)
    squares = scaled * scaled
    return float(squares @ scaled) / len(values), float(squares @ squares) / len(values) - 3
