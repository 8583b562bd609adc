"""The noise that a fit has left, for a peak of each width. It refines the noise of step 2."""

from functools import cache
from math import pi, sqrt

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from sklearn_jointscreen._continuous.peaks import tuning
from sklearn_jointscreen._continuous.peaks.trace import middle, quantile
from sklearn_jointscreen._types import Floats

#: A peak's extent is about how many samples it covers: (sum a)^2 / sum a^2, or 1.5 FWHMs.
EXTENTS = np.sqrt(2) ** np.arange(41)
CLIP = 4  # robust deviations, which Gaussian noise passes once in 16,000 samples


class LeftNoise:
    """Variances as multiples of those of step 2, from the autocovariance of the residual.

    Peaks that are not fitted look like correlated noise. So the result may be far lower than what
    the data showed, but higher only by the error of that estimate.
    """

    def __init__(
        self, residual: Floats, misfit: Floats, n_fitted: int, least: float, most: float
    ) -> None:
        """The residual, and how far the peaks' shape may be off, are in deviations of step 2.

        ``least`` is the variance that the data is sure to have, from rounding or from counting, and
        ``most`` the highest that step 2 allows.
        """
        n, centred = len(residual), residual - middle(residual)
        sizes = np.abs(centred)
        # Low counts are mostly equal, and then the median says nothing.
        deviation = max(middle(sizes) / 0.6745 or sqrt(sizes @ sizes / n), sqrt(least))
        # Under a strong peak the residual shows the error of its shape, and not the noise. Some
        # samples must be left, even if tails cover the whole spectrum.
        trust = 1 / (1 + (misfit / max(deviation, quantile(misfit, tuning.QUIET_SHARE))) ** 2)
        trusted, weights = trust * centred.clip(-CLIP * deviation, CLIP * deviation), trust**2
        total, share_left = float(weights.sum()), max(1 - n_fitted / n, 1 / n)
        n_trusted, most = total**2 / float(weights @ weights), max(most, least)
        variance = max(float(trusted @ trusted) / total / share_left, least)
        correlations = trusted[:0] if variance == least else _correlations(trusted, n_trusted)
        gains = np.ones(len(EXTENTS))
        if len(correlations):
            overlaps = _overlaps(1 << len(correlations).bit_length())[:, : len(correlations)]
            gains = np.maximum.accumulate(np.maximum(1 + 2 * overlaps @ correlations, 1))
        self.variance, self.variances = min(variance, most), np.minimum(variance * gains, most)
        # Each fitted parameter has taken a stretch of the noise along. The estimate may also be low
        # because it rests on few independent samples, as Student's t allows for.
        taken = np.minimum(tuning.FITTED_STRETCH * (gains - 1) * n_fitted / n, 2)
        # A slow drift adds many lags, but they have no part in the noise of a narrow peak.
        n_lags = np.minimum(
            len(correlations),
            EXTENTS + tuning.FITTED_STRETCH * (1 + 2 * correlations @ correlations),
        )
        few = 2 * tuning.FITTED_STRETCH * (1 + n_lags) / (n_trusted * share_left)
        self.for_errors = variance * gains * (1 + taken / 2)
        self.for_prices = np.minimum(variance * gains * (1 + taken) * (1 + few), most)

    @classmethod
    def known(cls) -> "LeftNoise":
        """Return noise that is white and exactly that of step 2, as that of few counts is."""
        noise = cls.__new__(cls)
        noise.variance = 1.0
        noise.variances = noise.for_errors = noise.for_prices = np.ones(len(EXTENTS))
        return noise


def at_extents(variances: Floats, extents: Floats) -> Floats:
    return np.interp(extents, EXTENTS, variances)


def _correlations(values: Floats, n_trusted: float) -> Floats:
    """Return the autocorrelations from lag 1, tapered beyond the last of two standard errors.

    The far lags hold only chance, and would make the estimate unsteady for a wide peak.
    """
    n, squares = len(values), values @ values
    if n < 8 or values[1:] @ values[:-1] <= 2 * squares / sqrt(n_trusted):
        return values[:0]
    length = next_fast_len(n + n // 4, real=True)
    correlations = irfft(np.abs(rfft(values, length)) ** 2, length)[1 : n // 4 + 1] / squares
    errors = np.sqrt((1 + 2 * (np.cumsum(correlations**2) - correlations**2)) / n_trusted)
    count = max(1, int(np.append(correlations > 2 * errors, False).argmin()))
    lags = np.arange(1, min(3 * count, len(correlations)) + 1)
    return correlations[: len(lags)] * np.minimum(1, 2 - lags / (1.5 * count + 0.5))


@cache
def _overlaps(n_lags: int) -> Floats:
    """Return the cosine of a Gaussian of each extent with itself, moved by each lag."""
    return np.exp(-np.minimum(pi * (np.arange(1, n_lags + 1) / EXTENTS[:, np.newaxis]) ** 2, 50))
