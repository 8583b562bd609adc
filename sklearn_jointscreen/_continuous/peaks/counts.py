"""The noise of counts, whose likelihood is highest where weights of 1 / mean give that mean."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import kl_div

from sklearn_jointscreen._continuous.peaks import tuning
from sklearn_jointscreen._continuous.peaks.noise import squares_in_windows
from sklearn_jointscreen._continuous.peaks.trace import Trace, middle, rounding_step
from sklearn_jointscreen._types import Floats


@dataclass(frozen=True)
class Counting:
    """How the y of a trace relates to counts, from which its noise follows."""

    step: float  # what one count adds to y; it is negative for dips
    is_plausible: bool  # y scatters as raw counts do
    least_mean: float  # nothing keeps a baseline above zero, so below this the loss is a parabola

    @classmethod
    def of(cls, trace: Trace) -> "Counting":
        """Where y is not counts, its scatter tells what a count would be."""
        counts, size = trace.y * trace.unit, 1.0
        if len(counts) > 3 * tuning.NOISE_WINDOW:
            variances = squares_in_windows(counts, None, 1).mean(axis=1)
            means = np.add.reduceat(
                counts, np.arange(len(variances)) * len(counts) // len(variances)
            )
            means *= len(variances) / len(counts)
            ratios = variances[means > 0] / means[means > 0]
            ratio = middle(ratios) if len(ratios) > 2 else 1.0
            # Whole numbers may scatter more than by counting, but never much less.
            step = rounding_step(counts)
            is_whole = step <= 1 and bool((counts == np.round(counts)).all())
            if ratio < 1 / tuning.NOISE_MARGIN**2 or (
                ratio > tuning.NOISE_MARGIN**2 and not is_whole
            ):
                size = step if step / 2 < ratio < 2 * step else max(ratio, 1e-12 * counts.max())
        average = float(counts.mean()) / size
        return cls(size / trace.unit, size == 1, tuning.LEAST_COUNT * (min(1, average) or 1))

    def smoothed(self, y: Floats) -> Floats:
        """Return first means, each from the fewest neighbours that hold enough counts together."""
        counts = y / self.step
        means, size = uniform_filter1d(counts, 3, mode="nearest"), 3
        while size < len(y) and (is_low := means * size < tuning.FEW_COUNTS).any():
            size *= 3
            # A stretch that has no count by chance must not get a huge weight.
            wider = np.maximum(uniform_filter1d(counts, size, mode="reflect"), 1 / size)
            means = np.where(is_low, wider, means)
        return np.maximum(means, self.least_mean) * self.step

    def deviations(self, means: Floats, weights: Floats | None) -> Floats:
        variances = np.maximum(means / self.step, self.least_mean)
        return abs(self.step) * np.sqrt(variances if weights is None else variances / weights)

    def are_few(self, deviations: Floats) -> bool:
        """Say whether counting is all the noise. With more counts, other errors may outgrow it."""
        return bool(np.mean((self.step / deviations) ** 2) > 1 / tuning.FEW_COUNTS)

    def deviances(self, y: Floats, means: Floats, weights: Floats | None) -> Floats:
        terms = 2 * kl_div(y / self.step, np.maximum(means / self.step, self.least_mean))
        return terms if weights is None else weights * terms
