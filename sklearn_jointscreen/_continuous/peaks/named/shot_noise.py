"""Noise that grows with the signal. Each spectrum of a series then needs weights of its own."""

import numpy as np

from sklearn_jointscreen._continuous.peaks import tuning
from sklearn_jointscreen._continuous.peaks.correlation import CLIP
from sklearn_jointscreen._continuous.peaks.goodness import variances_between
from sklearn_jointscreen._continuous.peaks.named.left import POOLED_SAMPLES, Left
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


def _weights(left: Left, spectra: slice, growths: Floats | float) -> Floats:
    return np.sign(left.weights_of(spectra)) / (1 + growths * np.abs(left.peaks[spectra]))


def _floors(left: Left, spectra: slice, lag: int, growths: Floats | float) -> Floats:
    weights = _weights(left, spectra, growths)
    return variances_between(left.residual[spectra], weights, lag)[:, np.newaxis]
