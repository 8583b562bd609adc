"""The weights of a series whose noise grows with the signal, or varies along x."""

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from sklearn_jointscreen._continuous.peaks import tuning
from sklearn_jointscreen._continuous.peaks.correlation import CLIP
from sklearn_jointscreen._continuous.peaks.goodness import variances_between
from sklearn_jointscreen._continuous.peaks.named.left import POOLED_SAMPLES, Left
from sklearn_jointscreen._continuous.peaks.trace import middle
from sklearn_jointscreen._continuous.tuning import FIRST_STEPS
from sklearn_jointscreen._types import Floats


def weights_for_shot_noise(left: Left, lag: int) -> Floats | None:
    """Fit variances of a floor plus a multiple of the peaks; return None if the floor will do.

    Each spectrum has a floor of its own, and all share the multiple.
    """
    some = slice(None, None, max(1, left.residual.size // (8 * POOLED_SAMPLES)))
    present, residual = np.sign(left.weights_of(some)), left.residual[some]
    lag, heights = min(lag, residual.shape[1] // 4), np.abs(left.peaks[some])
    pairs, heights = (
        present[:, lag:] * present[:, :-lag],
        (heights[:, lag:] + heights[:, :-lag]) / 2,
    )
    squares = np.square(residual[:, lag:] - residual[:, :-lag]) / 2
    floors, slope = _floors(left, some, lag, 0.0), 0.0
    for _ in range(2 * FIRST_STEPS):
        variances = floors + slope * heights
        weighted = pairs * heights / variances**2
        if not (total := np.sum(weighted * heights)) > 0:
            return None
        excess = np.minimum(squares, CLIP**2 * variances) - floors  # a spike must not count
        slope, error = np.sum(weighted * excess) / total, np.sqrt(lag / total)
        if slope < tuning.CLEAR * error / 2:
            return None
        floors = _floors(left, some, lag, slope / floors)
    if (slope * heights / floors).max() < tuning.NOISE_MARGIN**2 - 1:
        return None
    floors = _floors(left, slice(None), lag, 0.0)
    for _ in range(FIRST_STEPS):
        floors = _floors(left, slice(None), lag, slope / floors)
    return _weights(left, slice(None), slope / floors)


def excess_along_x(left: Left, weights: Floats, lag: int) -> Floats | None:
    """Return how many times the usual variance each sample has; None if none clearly has more.

    The mean of the spectra shows that no better than one of them does, but their residuals do.
    """
    some = slice(None, None, max(1, left.residual.size // (8 * POOLED_SAMPLES)))
    residual, weights = left.residual[some], weights[some] if len(weights) > 1 else weights
    (count, n), excess = residual.shape, np.ones(residual.shape[1])
    lag = max(1, min(lag, n // 4))
    size = max(tuning.NOISE_WINDOW // 2, 2 * tuning.NOISE_WINDOW * lag // count) | 1
    # A mean of so many squares has a relative error of the root of this.
    chance = (lag + 1) / (count * size)
    for _ in range(FIRST_STEPS):  # the squares are clipped, so a great excess takes several turns
        own = weights / excess
        first, second = own[:, :-lag], own[:, lag:]
        pairs = first / (first + second + (first == 0)) * second
        squares = np.square(residual[:, lag:] - residual[:, :-lag]) * pairs
        squares /= variances_between(residual, own, lag)[:, np.newaxis]
        means = uniform_filter1d(np.minimum(squares, CLIP**2).mean(axis=0), size, mode="reflect")
        ratios = np.pad(means / max(middle(means), 1), (lag // 2, lag - lag // 2), "edge")
        if ratios.max() < max(tuning.NOISE_MARGIN, 1 + tuning.CLEAR * np.sqrt(chance)):
            break
        # Where the level changes is known only to a window, and too low a level makes false peaks.
        excess *= maximum_filter1d(np.maximum(ratios, 1), size // 2 | 1)
    return excess if excess.max() > 1 else None


def _weights(left: Left, spectra: slice, growths: Floats | float) -> Floats:
    return np.sign(left.weights_of(spectra)) / (1 + growths * np.abs(left.peaks[spectra]))


def _floors(left: Left, spectra: slice, lag: int, growths: Floats | float) -> Floats:
    weights = _weights(left, spectra, growths)
    return variances_between(left.residual[spectra], weights, lag)[:, np.newaxis]
