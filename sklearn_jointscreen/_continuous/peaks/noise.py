"""Step 2: how large the noise is along x, from differences of the data and not from a fit."""

from itertools import pairwise
from math import sqrt
from typing import NamedTuple

import numpy as np
from scipy.ndimage import binary_opening, maximum_filter1d, median_filter, uniform_filter1d
from scipy.signal import find_peaks, peak_prominences, peak_widths

from sklearn_jointscreen._continuous.peaks import tuning
from sklearn_jointscreen._continuous.peaks.trace import (
    least_deviation,
    main_line,
    middle,
    prominent_among,
    quantile,
)
from sklearn_jointscreen._types import Floats

ORDER = 4  # of the differences: a line of ten samples leaves them a thousandth of its height
GAIN = 70  # their variance in white noise, the sum of the squares of 1, 4, 6, 4 and 1
MEDIAN_SQUARE = 0.455  # of Gaussian noise of variance 1
OUTLIER = 4  # a window with this many times the variance of others holds more than their noise


class Noise(NamedTuple):
    """The mean of m samples has the deviation ``deviations / sqrt(max(m, length))``."""

    deviations: Floats  # at each sample, that of the white noise that would hide a line as well
    length: int  # the samples over which it is correlated
    is_rough: bool = False  # it varies along x, and so each place has few samples to show it
    is_sure: bool = True  # False if lines have left no place to measure it, so it may be far more

    @property
    def most(self) -> float:
        """The most that the true variances may be, as a multiple of these."""
        n_independent = len(self.deviations) / self.length
        return tuning.NOISE_MARGIN**2 * (1 + (2 * tuning.NOISE_WINDOW / n_independent) ** 2)

    def of_means(self, count: Floats | float) -> Floats:
        return self.deviations / np.sqrt(np.maximum(count, self.length))


def read_noise(y: Floats, scales: Floats | None) -> Noise:
    """``scales`` is how the noise is known to vary, up to a factor; None lets y show that."""
    least = least_deviation(y)
    shape = np.ones(len(y)) if scales is None else scales
    if len(y) < 2 * (ORDER + 1):  # too short to part the noise from the lines
        return Noise(shape * max(float(np.std(np.diff(y) / shape[1:])), least), 1)
    stride, level, is_sure, windows = _at_plateau(y, scales)
    if scales is None:
        deviations = np.maximum(_along_x(windows, level, len(y)), least)
        if stride <= 2 and y.max() - middle(y) > 2 * tuning.CLEAR * level:
            deviations = np.maximum(deviations, _on_the_lines(y, max(level, least)))
        return Noise(deviations, stride, bool(np.ptp(deviations) > 0), is_sure)
    return Noise(np.maximum(level * scales, least), stride, False, is_sure)


def squares_in_windows(means: Floats, scales: Floats | None, stride: int) -> Floats:
    """Return a row for each window, whose mean is the variance of white noise like that in it."""
    differences = means
    for _ in range(ORDER):
        differences = differences[stride:] - differences[:-stride]
    if scales is not None:
        reach = ORDER * stride // 2
        differences /= uniform_filter1d(scales, 2 * reach + 1)[reach : reach + len(differences)]
    # Differences at a long stride repeat themselves, so a window must grow with it.
    length = max(tuning.NOISE_WINDOW, tuning.NOISE_WINDOW * stride // 3)
    count = max(int(len(differences) / length), min(3, len(differences) // (ORDER * stride)), 1)
    length = len(differences) // count
    starts = np.arange(count) * len(differences) // count
    return differences[np.add.outer(starts, np.arange(length))] ** 2 * (stride / GAIN)


def _overlapping_means(windows: Floats) -> Floats:
    """Return the means of windows a quarter apart, so that it matters little where x starts."""
    count, length = windows.shape
    if length < 4:
        return windows.mean(axis=1)
    quarters = np.add.reduceat(windows.ravel(), np.arange(4 * count) * length // 4)
    return np.convolve(quarters, np.full(4, 1 / length), "valid")


def _quiet_level(variances: Floats) -> float:
    """Return the deviation in the windows that hold no line. One that is constant says nothing."""
    variances = variances[variances > 0]
    if len(variances) == 0:
        return 0.0
    quiet = quantile(variances, tuning.QUIET_SHARE)
    for _ in range(2):  # the quietest windows are so by chance, and would give too low a limit
        own = variances[variances <= OUTLIER * quiet]
        quiet = own.sum() / len(own)
    return sqrt(quiet)


def _at_plateau(y: Floats, scales: Floats | None) -> tuple[int, float, bool, Floats]:
    """Double the stride of the differences until their size in the quiet windows stops growing.

    Return that stride, which is the correlation length; the deviation of the noise; whether it was
    seen apart from the lines; and its variance in each of some windows along x.
    """
    means, stride, is_level, windows, levels = y, 1, False, list[Floats](), list[float]()
    while not levels or (len(y) > 3 * (ORDER + 1) * stride and not is_level):
        windows.append(squares_in_windows(means, scales, stride))
        levels.append(_quiet_level(_overlapping_means(windows[-1])))
        # Slow growth is easily mistaken for none, so two slight rises count together.
        is_level = any(
            levels[-1] <= tuning.PLATEAU_GROWTH ** (k - 0.5) * levels[-1 - k]
            for k in (1, 2)[: len(levels) - 1]
        )
        means, stride = (means[stride:] + means[:-stride]) / 2, 2 * stride
    k = max(len(levels) - 2, 0)
    length, level, is_sure = 2**k, max(levels[k:]), True
    growths = np.divide(levels[1:], np.maximum(levels[:-1], 1e-300))
    if (growths > tuning.PLATEAU_GROWTH**3.5).any():
        wiggles, (tallest, width) = _wiggles(y, scales), _tallest_maxima(y)
        has_lines = tallest > tuning.CLEAR * wiggles.rise
        if (below := _below_the_lines(growths, width, has_lines, wiggles.are_level)) is not None:
            k, length, level = below, 2**below, levels[below]
            # The noise was seen by itself if it had all but stopped growing before the lines began.
            is_sure = below > 0 and bool(growths[below - 1] < tuning.PLATEAU_GROWTH**1.5)
            # Maxima that follow each other within about the width of a line are no lines,
            # and nor are those that have as many dips among them.
            if (wiggles.period < 1.3 * width or wiggles.are_even) and wiggles.level > level:
                length, level = round(wiggles.length), wiggles.level
    # The shortest stride that shows a good part of the noise is the least disturbed by lines.
    fine = next(j for j in range(k + 1) if OUTLIER * levels[j] >= levels[k])
    shares = _without_lines(
        [own / (quiet or 1) ** 2 for own, quiet in zip(windows, levels, strict=True)][fine:]
    )
    return (
        length,
        level,
        is_sure,
        level**2 * (shares if is_sure else np.minimum(shares, OUTLIER**2)),
    )


def _without_lines(windows: list[Floats]) -> Floats:
    """Return a variance for each window of the first stride, over that of the quiet ones.

    A sharp line spoils a part of a window, which its median passes over. A forest of them spoils
    all of it, but grows with the stride faster than the noise does.
    """
    variances, half = windows[0].mean(axis=1), windows[0].shape[1] // 2
    middles = np.partition(windows[0], half)[:, half] / MEDIAN_SQUARE
    own = np.where(variances > OUTLIER * middles, np.maximum(middles, 1), variances)
    if len(windows) > 1:
        places, others = (np.linspace(0, 1, 2 * len(w) + 1)[1::2] for w in windows[:2])
        is_noise = np.interp(places, others, windows[1].mean(axis=1)) < OUTLIER * variances
        if is_noise.any():
            own = np.minimum(own, np.interp(places, places[is_noise], own[is_noise]))
    return own


def _below_the_lines(growths: Floats, width: float, has_lines: bool, is_comb: bool) -> int | None:
    """Return the octave of the last stride that shows noise; None if no line has disturbed any.

    The growth of noise only slows. Lines that leave no window quiet make it steep again, and they
    may reach a plateau of their own. But noise that is narrower than the lines has all but stopped
    growing at their width.
    """
    last = int(np.log2(max(width * 2 / 3, 1)))
    is_steep, is_slow = growths > tuning.PLATEAU_GROWTH**3.5, growths < tuning.PLATEAU_GROWTH**4.5
    takes_over = is_slow[:-1] & is_steep[1:] & (growths[1:] > tuning.PLATEAU_GROWTH * growths[:-1])
    if takes_over.any() and is_slow[: last + 1].any():
        return min(int(takes_over.argmax()), last) + 1
    # In a short spectrum the strides end before they reach that width.
    is_crowd = is_comb or (has_lines and is_steep[min(last, len(growths) - 1) :].any())
    return min(max(last - 2, 0), len(growths)) if is_crowd else None


class Wiggles(NamedTuple):
    """The median facts of all the rises and falls of y, of which most are noise or faint lines.

    In smooth Gaussian noise the maxima are 1.4 correlation lengths apart, a rise is 1.6 deviations,
    and neighbouring minima differ by almost half of that.
    """

    period: float
    rise: float
    scaled_rise: float  # over the known scales of the noise
    are_level: bool  # they come down to one baseline, as lines do and noise does not
    are_even: bool = False  # there are many, and their minima scatter as much as their maxima

    @property
    def length(self) -> float:
        return self.period / 1.4

    @property
    def level(self) -> float:
        """That of smooth noise with such wiggles. Rough noise turns every three or four samples."""
        return self.scaled_rise / 1.6 * sqrt(self.length) if self.period > 6 else 0.0


def _wiggles(y: Floats, scales: Floats | None) -> Wiggles:
    places = np.flatnonzero(np.diff(y))
    is_rising = y[places + 1] > y[places]
    turns = places[1:][is_rising[1:] != is_rising[:-1]]
    if len(turns) < tuning.NOISE_WINDOW // 2:  # too few to be told from lines
        return Wiggles(np.inf, 0.0, 0.0, True)
    rises = np.abs(np.diff(y[turns]))
    rise = middle(rises)
    if len(turns) < tuning.NOISE_WINDOW:  # of so few, half may well be the sides of lines
        rise = min(rise, tuning.CLEAR * quantile(rises, tuning.QUIET_SHARE))
    first = int(y[turns[0]] > y[turns[1]])
    valleys, tops = (middle(np.abs(np.diff(y[turns[k::2]]))) for k in (first, 1 - first))
    return Wiggles(
        middle(turns[2:] - turns[:-2]),
        rise,
        rise if scales is None else middle(rises / scales[turns[1:]]),
        are_level := valleys < tuning.FLANK * rise,
        len(turns) > 4 * tuning.NOISE_WINDOW
        and not are_level
        and valleys > (1 - tuning.FLANK) * tops,
    )


def _tallest_maxima(y: Floats) -> tuple[float, float]:
    """Return the largest prominence, and the usual width of those that reach a good part of it."""
    tops = find_peaks(y)[0]
    if len(tops) == 0:
        return 0.0, 1.0
    tallest = float(peak_prominences(y, [main_line(y)])[0][0])
    tops = prominent_among(y, tops, tuning.FLANK * tallest)
    facts = peak_prominences(y, tops)
    widths = peak_widths(y, tops, prominence_data=facts)[0][facts[0] > tuning.FLANK * tallest]
    return tallest, middle(widths)


def _along_x(variances: Floats, level: float, n_samples: int) -> Floats:
    """Return the level at each sample. It is the same everywhere, unless it clearly varies."""
    if len(variances) < 6 or level == 0:
        return np.full(n_samples, level)
    variances = np.maximum(variances, level**2 / OUTLIER)
    steady, levels = median_filter(variances, 5, mode="mirror"), np.empty(len(variances))
    for first, stop in _even_stretches(np.log(steady), 0, len(steady)):
        own = variances[first:stop]
        levels[first:stop] = own[own <= OUTLIER * middle(own)].mean()
    if levels.min() == levels.max():
        return np.full(n_samples, max(level, sqrt(levels[0])))
    # Where the level changes is known only to a window, and too low a level makes false peaks.
    levels = maximum_filter1d(np.maximum(levels, uniform_filter1d(steady, 3)), 3)
    return np.sqrt(levels)[np.arange(n_samples) * len(levels) // n_samples]


def _on_the_lines(y: Floats, level: float) -> Floats | float:
    """Return the level if its square grows with the height, as that of counts does; or else 0.

    A line is too short for the windows to show that. Its own differences grow with the stride, and
    those of noise do not.
    """
    heights = median_filter(y, 2 * ORDER + 1, mode="nearest") - middle(y)
    is_high = heights[ORDER : -ORDER - 1] > tuning.CLEAR * level
    # Only a wide line, whose own differences are small, can show it.
    high = np.flatnonzero(binary_opening(is_high, np.ones(tuning.NOISE_WINDOW // 2 + 1)))
    if len(high) == 0:
        return 0.0
    pairs = y[1:] + y[:-1]
    coarse = (pairs[:-8] - 4 * pairs[2:-6] + 6 * pairs[4:-4] - 4 * pairs[6:-2] + pairs[8:]) ** 2
    squares = np.diff(y, ORDER)[high + ORDER // 2] ** 2
    fine = float(squares.mean()) / GAIN
    is_noise = coarse[high].mean() / (2 * GAIN) < OUTLIER * fine
    is_noise &= squares.mean() < OUTLIER * middle(squares) / MEDIAN_SQUARE
    # Counts have a deviation of about one at the least, and their variance is their height.
    if not (
        is_noise and OUTLIER * level**2 < fine < OUTLIER * level * heights[high + ORDER].mean()
    ):
        return 0.0
    return np.sqrt(
        level**2 + tuning.NOISE_MARGIN**2 * fine / heights[high + ORDER].mean() * heights.clip(0)
    )


def _even_stretches(logs: Floats, first: int, stop: int) -> list[tuple[int, int]]:
    """Cut out the part whose log variances differ most from the rest, while that is clear."""
    count = stop - first
    sums = np.append(0, np.cumsum(logs[first:stop] - logs[first:stop].sum() / max(count, 1)))
    # A third of a window's differences are independent, which sets the error of its log variance.
    best, part, length = tuning.CLEAR * sqrt(3 / tuning.NOISE_WINDOW) * 1.2, None, 3
    while length <= count - 3:
        changes = np.abs(sums[length:] - sums[:-length]) / sqrt(length * (count - length) / count)
        if changes[start := int(changes.argmax())] > best:
            best, part = changes[start], (first + start, first + start + length)
        length += 1 + length // 3
    if part is None:
        return [(first, stop)] if count else []
    return [own for ends in pairwise((first, *part, stop)) for own in _even_stretches(logs, *ends)]
