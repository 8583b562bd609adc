"""Step 3: the maxima that stand out of the noise at some smoothing. All lengths are in samples."""

from bisect import bisect
from typing import NamedTuple

import numpy as np
from scipy.ndimage import grey_opening, median_filter, rank_filter
from scipy.signal import find_peaks

from sklearn_jointscreen._continuous.peaks import tuning
from sklearn_jointscreen._continuous.peaks.flaws import runs_of
from sklearn_jointscreen._continuous.peaks.noise import Noise
from sklearn_jointscreen._continuous.peaks.trace import main_line, middle
from sklearn_jointscreen._types import Floats, Indices, Mask

HALF_WIDTH = 3  # a maximum is measured in the first bins in which neither half is longer than this
REACH = 4 * HALF_WIDTH  # the bins on each side within which it must have come down


class Landmarks(NamedTuple):
    """An entry for each maximum. Its height is its prominence, with the narrower ones taken out."""

    places: Floats
    heights: Floats
    lefts: Floats  # the half widths at half height
    rights: Floats
    tallest_on: Floats  # the height of the tallest narrower maximum that stands on it, or 0
    width_on: Floats  # the width of that one
    widths_on: Floats  # that of all of them together
    is_abrupt: Mask  # one side is a step

    @property
    def widths(self) -> Floats:
        return self.lefts + self.rights

    @property
    def samples(self) -> Indices:
        """The sample at or before each."""
        return self.places.astype(np.intp)

    @property
    def size(self) -> int:
        return len(self.places)

    def some(self, chosen: Mask | Indices) -> "Landmarks":
        return Landmarks._make(column[chosen] for column in self)

    def blends(self) -> list[Indices]:
        return blends_among(self.places, self.widths, tuning.BLEND_REACH)


def blends_among(places: Floats, widths: Floats, apart: float) -> list[Indices]:
    """Return the members of each run of lines whose neighbours are under so many widths apart.

    The places must be in order.
    """
    runs = runs_of(are_joined(places, widths, apart))
    return [np.arange(first, last + 1) for first, last in runs]


def are_joined(places: Floats, widths: Floats, apart: float) -> Mask:
    """Say of each line but the last whether the next is under so many widths away."""
    return np.diff(places) < apart / 2 * (widths[:-1] + widths[1:])


def find_landmarks(y: Floats, noise: Noise) -> Landmarks:
    """Look in ever longer bins, and level each maximum that is found before going on.

    So a line and the band under it are each measured by themselves.
    """
    bins, variances, size = y.copy(), noise.deviations**2, 1
    # The first bin begins at ``start``, which is chosen so that some bin begins at ``origin``.
    origin, start = main_line(y), 0
    finer: list[tuple[Floats, Floats, int]] = []  # the bins, deviations and start of each round
    rows: list[tuple[float, ...]] = []
    # The ends of the upper half of each maximum, with its height and its width.
    levelled: list[tuple[float, float, float, float]] = []
    while not finer or len(finer[-1][0]) >= REACH:
        deviations = np.sqrt(variances / max(size, noise.length))
        trend = _steady_slopes(bins) if len(bins) > 4 * REACH else np.zeros(len(bins))
        bins -= trend
        flat = sorted(
            (int((at - start) / size), (left + right) / size)
            for at, _, left, right, *_ in rows
            if left + right > size  # a narrower one is like no maximum of these bins
        )
        found = _maxima(bins, deviations, flat, is_last=len(bins) < 2 * REACH)
        earlier = np.array(levelled if found else (), np.float64).reshape(-1, 4).T
        for top, height, left, right in found:
            place = start + (top + 0.5 + min(max((right - left) / 2, -0.5), 0.5)) * size - 0.5
            on = _standing_on(earlier, place - left * size, place + right * size)
            is_abrupt = False
            if len(finer) > 1:  # a step shows in bins that are a quarter as long
                fine_bins, fine_deviations, fine_start = finer[-2]
                fine_top = 4 * top + 4 * (start - fine_start) // size
                is_abrupt = _is_abrupt(fine_bins, fine_deviations, fine_top, height)
            rows.append((place, height, left * size, right * size, *on, is_abrupt))
            levelled.append(
                (place - left * size, place + right * size, height, (left + right) * size)
            )
            _level(bins, top, left, right)
        bins += trend
        finer.append((bins, deviations, start))
        is_odd = (origin - start) // size % 2
        bins, variances = _in_pairs(bins[is_odd:]), _in_pairs(variances[is_odd:])
        start, size = start + is_odd * size, 2 * size
    table = np.array(sorted(rows), np.float64).reshape(-1, len(Landmarks._fields)).T
    return Landmarks._make([*table[:-1], table[-1] > 0])


def _standing_on(earlier: Floats, low: float, high: float) -> tuple[float, float, float]:
    """Describe the narrower maxima on one whose upper half has these ends, as ``Landmarks`` does.

    Their upper halves overlap that. Those that are very much narrower count down to its feet.
    """
    lows, highs, heights, widths = earlier
    feet = (high - low) / 2 * (2 * tuning.FAR_WIDER * widths < high - low)
    on = np.flatnonzero((lows < high + feet) & (highs > low - feet) & (widths < high - low))
    if len(on) == 0:
        return 0.0, 0.0, 0.0
    tallest = on[heights[on].argmax()]
    return heights[tallest], widths[tallest], widths[on].sum()


def of_both_signs(y: Floats, noise: Noise) -> Landmarks:
    """Return maxima and dips, whose heights are negative. A valley between maxima is neither."""
    sides = []
    for sign in (1, -1):
        marks = find_landmarks(sign * y, noise)
        # A line in a blend is held against the median of a stretch that reaches far past the
        # blend. A shorter one would have its median among the lines, and not on the baseline.
        spans = np.zeros(marks.size)
        for blend in marks.blends():
            spans[blend] = np.ptp(marks.places[blend])
        marks = marks.some(heights_over_middle(sign * y, marks, spans / 2) > marks.heights / 2)
        sides.append(marks._replace(heights=sign * marks.heights))
    both = Landmarks(*map(np.concatenate, zip(*sides, strict=True)))
    return both.some(np.argsort(both.places))


def heights_over_middle(y: Floats, marks: Landmarks, least_width: Floats | float) -> Floats:
    """Return how far each maximum lies above the median of its surroundings."""
    heights, reaches = np.empty(marks.size), np.maximum(marks.widths, least_width)
    for k, (place, width) in enumerate(zip(marks.samples, marks.widths, strict=True)):
        near, far = int(width / 4), int(tuning.FAR_WIDER * reaches[k])
        top = y[max(place - near, 0) : place + near + 2].max()
        heights[k] = top - middle(y[max(place - far, 0) : place + far + 1])
    return heights


def means_over(values: Floats, marks: Landmarks, share: float) -> Floats:
    """Return the mean of some values round each maximum, over a share of its width."""
    sums, halves = np.append(0, np.cumsum(values)), share * marks.widths / 2
    first = np.clip(marks.places - halves + 1, 0, len(values) - 1).astype(np.intp)
    stop = np.clip(marks.places + halves + 1, first + 1, len(values)).astype(np.intp)
    return (sums[stop] - sums[first]) / (stop - first)


def _in_pairs(values: Floats) -> Floats:
    """A value that is left over is dropped, since it has more noise than a pair."""
    return (values[:-1:2] + values[1::2]) / 2


def _steady_slopes(bins: Floats) -> Floats:
    """Return the sum of the slopes that three quarters of the neighbours of each bin share.

    Once this sum is subtracted, a line on a steep background is a maximum. A step or a line
    has no such slope.
    """
    slopes = np.diff(bins, prepend=2 * bins[0] - bins[1])
    rising = np.cumsum(slopes > 0)
    if np.abs(rising[2 * REACH :] - rising[: -2 * REACH] - REACH).max() < REACH // 2:
        return np.zeros(len(bins))
    low, high = (rank_filter(slopes, k, 2 * REACH + 1) for k in (REACH // 2, -1 - REACH // 2))
    return np.cumsum(np.maximum(low, 0) + np.minimum(high, 0))


def _maxima(
    bins: Floats, deviations: Floats, flat: list[tuple[int, float]], is_last: bool
) -> list[tuple[int, float, float, float]]:
    """Return the place, height and half widths of each clear maximum that suits these bins.

    ``flat`` has the bin and the width of the maxima that have been levelled. Such a plateau would
    pass for a part of a like neighbour's top, so that one is measured by the tip above it.
    """
    # A level top that fills the window has no prominence in it.
    tops, facts = find_peaks(
        bins,
        plateau_size=(1, 2 * REACH - 2),
        prominence=tuning.CLEAR * deviations,
        wlen=2 * REACH + 1,
    )
    found = []
    for k, top in enumerate(tops.tolist()):
        # Two maxima that share a foot each end at the valley between them.
        first = max(facts["left_bases"][k], tops[k - 1] if k else 0)
        last = min(facts["right_bases"][k], tops[k + 1] if k + 1 < len(tops) else len(bins))
        height, left, right = _measured(bins, first, top, last)
        ends = max(top - left, first), min(top + right, last)
        if on := flat[slice(*(bisect(flat, (end, np.inf)) for end in ends))]:
            first = max((at for at, _ in on if at <= top), default=first)
            last = min((at for at, _ in on if at >= top), default=last)
            tip, *halves = _measured(bins, first, top, last)
            is_blend = all(sum(halves) < min(abs(at - top), 2 * width) for at, width in on)
            if is_blend and tip > max(tuning.CLEAR * deviations[top], tuning.FLANK * height):
                height, (left, right) = tip, halves
        if height > 0 and (max(left, right) <= HALF_WIDTH or is_last):
            found.append((top, height, left, right))
    return found


def _measured(bins: Floats, first: int, top: int, last: int) -> tuple[float, float, float]:
    """Return the prominence of a maximum between two ends, and its half widths."""
    sides = bins[first : top + 1][::-1].tolist(), bins[top : last + 1].tolist()
    height = sides[0][0] - max(min(sides[0]), min(sides[1]))
    return height, _distance_down(sides[0], height / 2), _distance_down(sides[1], height / 2)


def _distance_down(side: list[float], fall: float) -> float:
    level = side[0] - fall
    k = next(k for k, value in enumerate(side) if value <= level)
    return k - (level - side[k]) / (side[k - 1] - side[k]) if k else 0.5


def _is_abrupt(bins: Floats, deviations: Floats, top: int, height: float) -> bool:
    """Say whether most of the height is reached within two finer bins, and not by a line."""
    near = slice(max(top - 4 * HALF_WIDTH, 0), top + 4 * HALF_WIDTH + 4)
    opened = grey_opening(bins[near], 2 * HALF_WIDTH + 1, mode="nearest")
    rises = np.abs(opened[2:] - opened[:-2]) - tuning.CLEAR / 2 * deviations[near][1:-1]
    return bool(rises.max(initial=0) > height * 2 / 3)


def _level(bins: Floats, top: int, left: float, right: float) -> None:
    """Level a maximum down to the higher of its feet. A sloping cut would make new maxima."""
    first, stop = max(top - int(3 * left) - 1, 0), top + int(3 * right) + 2
    level = max(bins[first : top + 1].min(), bins[top:stop].min())
    for side in bins[first:top][::-1], bins[top:stop]:
        is_below = side <= level
        side[: is_below.argmax() if is_below.any() else len(side)] = level


class Lines(NamedTuple):
    """The landmarks that must end in peaks, and what they say of every sample."""

    marks: Landmarks
    is_start: Mask  # the others are only the common foot of a blend
    usual: Floats  # the width of the lines near each sample
    covering: Floats  # that of the widest line on it, or 0

    @property
    def local_widths(self) -> Floats:
        """At each sample, the usual width, or that of a wider line which covers it."""
        return np.maximum(self.usual, self.covering)


def sort_out_lines(marks: Landmarks, n_samples: int, wanted: Floats | None) -> Lines:
    """Leave out the humps of the baseline. ``wanted`` has a user's range of widths, at each one."""
    widths, width_on = marks.widths, marks.width_on
    # A hump is lower than a line on it; and far lower, unless it is also very much wider.
    least = marks.tallest_on / np.where(widths < 2 * tuning.FAR_WIDER * width_on, 2, 1)
    is_line = np.abs(marks.heights) > least
    if marks.size:
        is_line &= ~_is_background(marks, n_samples)
    if wanted is not None:
        is_asked_for = (wanted[0] <= widths) & (widths <= wanted[1]) & (2 * width_on < wanted[0])
        is_line = (is_line | is_asked_for) & (widths < tuning.FAR_WIDER * wanted[1])
    is_start = (widths > tuning.FAR_WIDER * marks.widths_on)[is_line]
    marks = marks.some(is_line)
    samples, covering = np.arange(n_samples), np.zeros(n_samples)
    for place, left, right in zip(marks.places, marks.lefts, marks.rights, strict=True):
        own = covering[max(int(place - 3 * left), 0) : int(place + 3 * right) + 2]
        np.maximum(own, left + right, out=own)
    if marks.size:
        usual = np.interp(samples, marks.places, _running_median(marks.widths))
    else:
        usual = np.full(n_samples, n_samples / tuning.FAR_WIDER**2)
    return Lines(marks, is_start, np.maximum(usual, tuning.LEAST_FWHM), covering)


def _running_median(widths: Floats) -> Floats:
    if len(widths) < 5:
        return np.full(len(widths), np.sort(widths)[(len(widths) - 1) // 2])
    return median_filter(widths, 5, mode="mirror")


def _is_background(marks: Landmarks, n_samples: int) -> Mask:
    """Mark the far wider maxima that are no bands, though no taller line stands on them.

    Such a hump rises at a threshold, or does not come down before x ends, or is like other humps
    that do carry lines.
    """
    widths, heights = marks.widths, np.abs(marks.heights)
    # Some maximum usually has none standing on it, but those may have been left out by now.
    is_bare = marks.tallest_on == marks.tallest_on.min()
    narrow = _running_median(widths[is_bare])
    usual = np.minimum(np.interp(marks.places, marks.places[is_bare], narrow), 2 * middle(narrow))
    is_cut = (marks.places < 2 * marks.lefts) | (n_samples - marks.places < 2 * marks.rights)
    # Fluorescence fills x, and so leaves no place where a baseline could show beside it.
    is_cut |= (tuning.FAR_WIDER * widths > n_samples) & (widths > tuning.FAR_WIDER**2 * usual)
    # The tails of a line are a hump too, but not so wide a one.
    is_carrier = (marks.tallest_on >= heights) & (widths > 2 * tuning.FAR_WIDER * marks.width_on)
    # So is the common foot of a blend, but it is not far wider than all its lines together.
    is_carrier &= widths > tuning.FAR_WIDER * marks.widths_on
    is_like = (widths[:, None] > widths[is_carrier] / 2) & (
        heights[:, None] < 2 * heights[is_carrier]
    )
    return (widths > tuning.FAR_WIDER * usual) & (marks.is_abrupt | is_cut | is_like.any(axis=1))
