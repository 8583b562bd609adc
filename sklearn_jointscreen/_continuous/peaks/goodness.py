"""How well some spectra are fitted: their reduced chi-square and their BIC. Each is a row."""

from typing import NamedTuple

import numpy as np

from sklearn_jointscreen._continuous.peaks import tuning
from sklearn_jointscreen._continuous.peaks.counts import Counting
from sklearn_jointscreen._types import Floats


class Goodness(NamedTuple):
    noises: Floats  # the deviation at a sample of average weight, in the unit of the rows
    reduced_chi_squares: Floats
    bics: Floats


class Judge(NamedTuple):
    """Some spectra with what is known of their noise, against which fits are judged.

    ``weights`` has one row, or one for each spectrum. It is 0 at a sample that is left out.
    """

    y: Floats  # in ``unit``
    unit: float
    weights: Floats  # the user's own as they were given, or else any multiple of the noise's
    are_given: bool
    lag: int  # samples that are so far apart have independent noise
    counting: Counting | None
    caps: Floats | float  # the most that step 2 allows for the variance of the weighted noise
    floor: float = 0.0  # the least, which the rounding of y is sure to leave

    def of(self, fitted: Floats, n_parameters: Floats | float) -> Goodness:
        weights, residual = self.weights, self.y - fitted
        if self.counting is not None:
            weights = weights / self.counting.deviations(fitted, None) ** 2
        n = np.count_nonzero(self.weights, axis=1)
        means = weights.sum(axis=1) / n
        variances = np.clip(variances_between(residual, weights, self.lag), self.floor, self.caps)
        squares = np.einsum("ij,ij->i", residual * weights, residual)
        chi_squares = squares / np.maximum(n - n_parameters, 1)
        if self.counting is not None:
            deviances = self.counting.deviances(self.y, fitted, self.weights).sum(axis=1)
            bics = deviances + n_parameters * np.log(n)
            return Goodness(np.sqrt(np.maximum(variances, 1) / means), chi_squares, bics)
        logs = np.log(np.maximum(squares / n, 1e-32 * means)) + 2 * np.log(abs(self.unit))
        if self.are_given:
            chi_squares = chi_squares * self.unit * self.unit
        else:  # their scale is then that at which the likelihood needs no term for them
            logs -= np.log(weights + (weights == 0)).sum(axis=1) / n
            chi_squares = chi_squares / variances
        return Goodness(
            np.sqrt(variances / means), chi_squares, n * logs + n_parameters * np.log(n)
        )


def variances_between(values: Floats, weights: Floats, lag: int) -> Floats:
    """Return each row's weighted variance, from the differences of samples that are a lag apart.

    A smooth misfit hardly adds to those. Where it does, or a spike, that window counts for no more
    than noise could.
    """
    lag = max(1, min(lag, values.shape[1] // 4))
    first, second = weights[:, :-lag], weights[:, lag:]
    pairs = first / (first + second + (first == 0)) * second
    squares = np.square(values[:, lag:] - values[:, :-lag]) * pairs
    # Correlated noise needs longer windows, but the median needs several.
    most = max(1, pairs.shape[1] // tuning.NOISE_WINDOW)
    n_windows = min(most, max(2 * most // lag, 9))
    starts = np.arange(n_windows) * pairs.shape[1] // n_windows
    sums, counts = (np.add.reduceat(v, starts, axis=1) for v in (squares, np.sign(pairs)))
    means = np.sort(sums / np.maximum(counts, 1), axis=1)
    # A window with no samples, or one that rounding has left flat, says nothing.
    middles = n_windows - 1 - np.count_nonzero(means, axis=1) // 2
    tops = tuning.NOISE_MARGIN**2 * means[np.arange(len(means)), middles, np.newaxis]
    variances = np.minimum(sums, tops * counts).sum(axis=1) / np.maximum(counts.sum(axis=1), 1)
    return np.maximum(variances, tuning.LEAST_DEVIATION**2 * weights.mean(axis=1))
