"""Filters that pass under the lines of a spectrum, at a scale that follows their widths."""

from collections.abc import Callable

import numpy as np
from scipy import ndimage

from sklearn_jointscreen._continuous.peaks import tuning
from sklearn_jointscreen._continuous.peaks.flaws import runs_of
from sklearn_jointscreen._continuous.peaks.landmarks import Landmarks, Lines
from sklearn_jointscreen._types import Floats, Indices


def lower_side(values: Floats, lines: Lines, samples: Indices, lengths: Indices | int) -> Floats:
    """Return the curve that is left when the lines are cut off by a morphological opening.

    Each value stands for a bin of ``lengths`` samples, which lies at its entry in ``samples``.

    At the scale of a broad band, an opening spans much of x, and may fall to the level of some far
    place. So under a band it stays above the chord between the feet.
    """
    usual, covering = lines.usual[samples], lines.covering[samples]
    scale = 2 * tuning.FAR_WIDER / lengths
    lower = at_local_scales(_opening, values, scale * np.maximum(usual, covering))
    bands = runs_of(covering > 2 * usual)
    narrow = at_local_scales(_opening, values, scale * usual) if len(bands) else lower
    for first, stop in bands:
        feet, own = [max(first - 1, 0), min(stop, len(values) - 1)], slice(first, stop)
        chord = np.interp(samples[own], samples[feet], narrow[feet])
        lower[own] = np.maximum(lower[own], np.minimum(narrow[own], chord))
    _level_cut_ends(lower, samples, lines)
    for blend in lines.marks.blends():
        _bridge_blend(lower, samples, lines.marks.some(blend))
    return lower


def _level_cut_ends(lower: Floats, samples: Indices, lines: Lines) -> None:
    """Where x ends on the flank of a line, an opening takes that for a wing.

    So carry it on from the other foot of that line, or of its blend.
    """
    marks, last = lines.marks, len(lines.usual) - 1
    if marks.size == 0:
        return
    for outer, way, end in (0, 1, 0), (marks.size - 1, -1, last):
        if abs(marks.places[outer] - end) > tuning.BLEND_REACH / 2 * marks.widths[outer]:
            continue
        inner = next((own[::way][-1] for own in marks.blends() if outer in own), outer)
        reach = way * tuning.FAR_WIDER * marks.widths[inner]
        foot = marks.places[inner] + reach
        level, further = np.interp([foot, foot + reach], samples, lower)
        is_own = way * (foot - samples) > 0
        carried = max(level - further, 0) * (foot - samples[is_own]) / reach
        carried += lower[is_own].min(initial=level)
        most = tuning.FAR_WIDER * abs(marks.heights[outer])  # a faint maximum has no high flank
        lower[is_own] = np.clip(carried, lower[is_own] - most, lower[is_own])


def middle_level(values: Floats, lines: Lines) -> Floats:
    """Among lines of both signs, the middle takes the place of the lower side."""
    sizes = 2 * tuning.FAR_WIDER * lines.local_widths
    level, samples = at_local_scales(_running_middle, values, sizes), np.arange(len(values))
    for sign in (1, -1):  # the level is turned over after each, and so ends as it began
        marks = lines.marks.some(sign * lines.marks.heights > 0)
        for blend in marks.blends():
            _bridge_blend(level, samples, marks.some(blend))
        level = -level
    return level


def _bridge_blend(lower: Floats, samples: Indices, blend: Landmarks) -> None:
    """Lower an opening, which lies on the valleys of a blend, to a curve between its two feet."""
    ends, reaches = blend.places[[0, -1]], tuning.FAR_WIDER * blend.widths[[0, -1]] * [-1, 1]
    # Where x ends short of a foot, it may have rolled off there, so the nearest foot will do.
    is_short = (ends + reaches < samples[0]) | (ends + reaches > samples[-1])
    reaches[is_short] *= tuning.BLEND_REACH / 2 / tuning.FAR_WIDER
    feet, beyond = (np.clip(ends + k * reaches, samples[0], samples[-1]) for k in (1, 2))
    levels, further = np.interp([feet, beyond], samples, lower)
    slopes, length = (further - levels) / reaches, max(feet[1] - feet[0], 1)
    own = slice(*np.searchsorted(samples, feet))
    bridge = np.interp(samples[own], feet, levels)
    # Slopes that rise towards it from both sides may be a hump or only its tails, so half counts.
    inwards = max(slopes[0] - slopes[1], 0) / 2
    bridge += inwards / 2 * (samples[own] - feet[0]) * (feet[1] - samples[own]) / length
    # Lines that overlapped by more than this would show no such maxima, so the rest is a hump.
    most = tuning.FAR_WIDER * np.interp(samples[own], blend.places, np.abs(blend.heights))
    lower[own] = np.clip(bridge, lower[own] - most, lower[own])


def _opening(values: Floats, size: int) -> Floats:
    """The values go on level beyond their ends, so that a wing is kept up to its last sample."""
    padded = np.concatenate([np.full(size, values[0]), values, np.full(size, values[-1])])
    return ndimage.maximum_filter1d(ndimage.minimum_filter1d(padded, size), size)[size:-size]


def _running_middle(values: Floats, size: int) -> Floats:
    stride = max(size // 32, 1)
    coarse = ndimage.median_filter(values[::stride], size // stride | 1, mode="reflect")
    return np.interp(np.arange(len(values)), stride * np.arange(len(coarse)), coarse)


def at_local_scales(
    apply: Callable[[Floats, int], Floats], values: Floats, sizes: Floats
) -> Floats:
    """Filter at a size that varies, by blending the sizes an octave apart on either side of it."""
    least = max(float(sizes.min()), 1)
    octaves, out = np.log2(np.maximum(sizes, 1) / least), np.zeros(len(values))
    for octave in range(int(np.ceil(octaves.max())) + 1):
        shares = np.maximum(1 - np.abs(octaves - octave), 0)
        if shares.any():
            out += shares * apply(values, int(least * 2**octave) | 1)
    return out
