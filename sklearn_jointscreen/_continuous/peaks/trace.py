"""The samples of one spectrum that count, in the order of x."""

from math import sqrt
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d
from scipy.signal import find_peaks

from sklearn_jointscreen._continuous.peaks import tuning
from sklearn_jointscreen._types import Floats, Indices, Mask

NEIGHBOURS = 17  # a local spacing rests on so many steps, so that random ones average out


class Trace(NamedTuple):
    """y is divided by ``unit``, so that its range is about 1 and its peaks point up."""

    places: Indices  # where each sample stands in the user's x
    x: Floats
    y: Floats
    weights: Floats | None  # the user's
    unit: float

    def without(self, left_out: Mask) -> "Trace":
        if not left_out.any():
            return self
        kept = ~left_out
        weights = None if self.weights is None else self.weights[kept]
        return Trace(self.places[kept], self.x[kept], self.y[kept], weights, self.unit)


def local_spacing(x: Floats) -> Floats:
    """Return the usual step in x from each sample to the next. A gap in x does not count.

    Widths are judged in samples, and this turns them into x on any axis.
    """
    steps = np.diff(x)
    if steps.max() <= tuning.FAR_WIDER * steps.min():
        usual = steps
    else:
        distinct = steps > 0
        typical = median_filter(steps[distinct], NEIGHBOURS, mode="mirror")
        usual = np.zeros(len(steps))
        is_gap = steps[distinct] > tuning.FAR_WIDER**2 * typical
        usual[distinct] = np.where(is_gap, typical, steps[distinct])
    longest_repeat = np.diff(np.flatnonzero(np.r_[True, steps > 0, True])).max()
    spacing = uniform_filter1d(usual, NEIGHBOURS * longest_repeat, mode="reflect")
    return np.maximum(np.append(spacing, spacing[-1]), usual[usual > 0].min() / longest_repeat)


def rounding_step(y: Floats) -> float:
    """Return the step to which y has been rounded, or 0 if its values hardly repeat."""
    steps = np.diff(np.sort(y))
    return float(steps[steps > 0].min()) if 0 < np.count_nonzero(steps) < 0.9 * len(steps) else 0.0


def least_deviation(y: Floats) -> float:
    """Return the noise that rounding is sure to leave."""
    return max(rounding_step(y) / sqrt(12), tuning.LEAST_DEVIATION)


def main_line(y: Floats) -> int:
    """Return the sample of the most prominent maximum.

    Bins are counted from there, so they stay in place when x is cropped.
    """
    # The most prominent maximum has its feet at the lowest samples on either side of it. SciPy
    # would walk to the feet of every maximum, which on a slope takes time in the square of len(y).
    feet = np.maximum(np.minimum.accumulate(y), np.minimum.accumulate(y[::-1])[::-1])
    tops = find_peaks(y)[0]
    return int(tops[(y - feet)[tops].argmax()]) if len(tops) else 0


def prominent_among(y: Floats, tops: Indices, least: float) -> Indices:
    """Drop the maxima from which a higher one is reached by a fall of less than ``least``.

    Few are left, so it no longer matters that SciPy walks from each of them to its feet.
    """
    while len(tops) > 1:
        heights, valleys = y[tops], np.minimum.reduceat(y, tops)[:-1]
        is_shallow = np.minimum(heights[1:], heights[:-1]) - valleys < least
        is_dropped = np.append(is_shallow & (heights[:-1] < heights[1:]), False)
        is_dropped[1:] |= is_shallow & (heights[1:] < heights[:-1])
        if not is_dropped.any():
            break
        tops = tops[~is_dropped]
    return tops


def middle(values: Floats) -> float:
    """Return the median, or the value above it, in a fraction of the time of NumPy's."""
    return quantile(values, 0.5)


def quantile(values: Floats, share: float) -> float:
    place = int(share * len(values))
    return float(np.partition(values, place)[place])
