"""Step 4: the lower envelope of a spectrum, and its steps.

An opening keeps steps, thresholds and wings, since they are no maxima, and cannot follow a line.
But it rises under long tails and crowds, so it only guides the baseline, which is fitted with the
peaks.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from sklearn_jointscreen._continuous.peaks import tuning
from sklearn_jointscreen._continuous.peaks.landmarks import REACH, Landmarks, Lines
from sklearn_jointscreen._continuous.peaks.noise import Noise
from sklearn_jointscreen._continuous.peaks.opening import at_local_scales, lower_side, middle_level
from sklearn_jointscreen._continuous.peaks.ramps import Ramp
from sklearn_jointscreen._continuous.peaks.trace import middle
from sklearn_jointscreen._types import Floats, Indices, Mask

BINS_A_PIECE = 6  # the shortest piece of a spline is judged by so many means, twice its unknowns


class Envelope(NamedTuple):
    values: Floats
    steps: Indices  # the first sample after each
    errors: Floats  # how far a spline may be off at each sample, within a step
    least_pieces: Floats  # the samples that a piece must have, at each
    may_bend: bool  # x is long enough for a curve that has no bend as narrow as the widest line
    ramps: tuple[Ramp, ...] = ()  # the rises under lines, which ``values`` includes


def find_envelope(y: Floats, noise: Noise, lines: Lines, is_two_sided: bool) -> Envelope:
    samples = np.arange(len(y))
    smooth = at_local_scales(ndimage.uniform_filter1d, y, lines.usual / 2)
    values = middle_level(smooth, lines) if is_two_sided else lower_side(smooth, lines, samples, 1)
    edges, steps, errors = _edges(y, values, np.abs(smooth - values), noise, lines.usual)
    # Wings and the corners of steps bend on the scale of their distance from the edge.
    edges = np.r_[0, edges, len(y)]
    after = np.searchsorted(edges, samples, "right")
    distances = np.minimum(samples - edges[after - 1], edges[after] - samples)
    least = np.minimum(tuning.FAR_WIDER * lines.usual, distances + lines.usual)
    least = np.maximum(np.maximum(least, tuning.FAR_WIDER * lines.covering), BINS_A_PIECE)
    return Envelope(
        values, steps, errors, least, tuning.FAR_WIDER * max(lines.covering.max(), 4) < len(y)
    )


def are_knees(marks: Landmarks, y: Floats) -> Mask:
    """Mark the maxima from which y falls ever faster until x ends, as at the edge of a filter.

    A line has a foot, where its fall eases off. One that an end cuts short of that foot has fallen
    by no more than its height, since that is measured from the higher side.
    """
    is_knee = np.zeros(marks.size, bool)
    ways = (y[::-1], len(y) - 1 - marks.samples, marks.lefts), (y, marks.samples, marks.rights)
    for values, tops, halves in ways:
        for k in np.flatnonzero(len(y) - tops < REACH * halves):
            side = values[tops[k] :] / marks.heights[k]
            n_parts = min(max(int(len(side) / halves[k]), 4), len(side))
            means = [part.mean() for part in np.array_split(side, n_parts)]
            falls_far = means[0] - means[-1] > 2  # in heights of the maximum
            is_knee[k] |= falls_far and (np.diff(means, 2) < 0).all()
    return is_knee


def live_part(y: Floats, noise: Noise) -> slice:
    """Return the samples between a detector's thresholds, at which y jumps from a level end."""
    deviations = noise.deviations
    return slice(_dead_start(y, deviations), len(y) - _dead_start(y[::-1], deviations[::-1]))


def _dead_start(y: Floats, deviations: Floats) -> int:
    """Count the samples before a threshold. Unlike a line, y rises at once there and stays up."""
    rises, clear = y - middle(y[:BINS_A_PIECE]), tuning.CLEAR * deviations
    first = int(np.argmax(np.abs(rises) > clear))
    if not BINS_A_PIECE <= first < len(y) / 2 - BINS_A_PIECE:
        return 0
    after, before = rises[first + 1 : first + 5], rises[first - 2]
    jump = after.min()
    if jump < max(np.ptp(after), clear[first + 2] + before, before / tuning.FLANK):
        return 0
    if rises[first + 1 : first + 3 * BINS_A_PIECE].min() < jump / 2:
        return 0
    # The first sample that differs may have been counted for only a part of its width.
    return first + int(rises[first] < jump / 2)


def with_dead_ends(envelope: Envelope, y: Floats, live: slice) -> Envelope:
    """Put the steps of the thresholds into an envelope that was found without them."""
    values, errors, least = (
        v.copy() for v in (envelope.values, envelope.errors, envelope.least_pieces)
    )
    steps = envelope.steps.tolist()
    for dead, step in (slice(live.start), live.start), (slice(live.stop, None), live.stop):
        if 0 < step < len(y):
            # The tails of the peaks are cut off there too, and must not pay for that.
            errors[dead] = tuning.FLANK * abs(y[step] - y[step - 1])
            values[dead], least[dead] = y[dead], max(len(y[dead]) / 2, BINS_A_PIECE)
            steps.append(step)
    return Envelope(
        values, np.unique(np.array(steps, np.intp)), errors, least, True, envelope.ramps
    )


def are_corners(marks: Landmarks, envelope: Envelope) -> Mask:
    """Mark the low maxima at the top of a step, for which the step itself makes one side."""
    is_corner = np.zeros(marks.size, bool)
    for step in envelope.steps:
        is_near = np.abs(marks.places - step) < np.maximum(2 * marks.widths, BINS_A_PIECE)
        is_corner |= is_near & (np.abs(marks.heights) < envelope.errors[step] / 2)
    return is_corner


def _edges(
    y: Floats, envelope: Floats, above: Floats, noise: Noise, usual: Floats
) -> tuple[Indices, Indices, Floats]:
    """Find where the envelope changes far faster than on either side, and not as a line's foot.

    Return these edges, those of them that are steps, and the errors that a spline has at those.
    """
    samples, last = np.arange(len(y)), len(y) - 1
    half = np.ceil(1.5 * usual).astype(np.intp)
    before, after = (samples - half).clip(0), np.minimum(samples + half, last)
    changes, deviations = np.abs(envelope[after] - envelope[before]), noise.of_means(usual / 2)
    is_edge = changes > tuning.CLEAR * np.maximum(deviations[before], deviations[after])
    for beside in (samples - 2 * half, samples + 2 * half):
        is_inside = (beside >= 0) & (beside <= last)
        is_edge &= changes > tuning.FAR_WIDER * changes[beside.clip(0, last)] * is_inside
    edges, steps, errors = [], [], np.zeros(len(y))
    while is_edge.any():
        place = int(np.argmax(changes * is_edge))
        reach, jump = int(half[place]), envelope[after[place]] - envelope[before[place]]
        near = slice(max(place - 3 * reach, 0), place + 3 * reach)
        is_edge[near], first = False, max(place - 2 * reach, 0)
        rises = np.diff(y[first : place + 2 * reach]) / jump
        edge = first + 1 + int(ndimage.gaussian_filter1d(rises, reach / 8).argmax())
        if abs(jump) > above[near].max() and BINS_A_PIECE <= edge <= last - BINS_A_PIECE:
            edges.append(edge)
            # No spline with distinct knots can follow what happens within its shortest piece.
            if (y[edge + 2] - y[edge - 3]) / jump > 0.5:
                steps.append(edge)
                own = envelope[near := slice(max(edge - 2 * reach, 0), edge + 2 * reach)]
                errors[near] = 2 * np.minimum(np.abs(own - own[0]), np.abs(own - own[-1]))
                errors[edge - 3 : edge + 3] = abs(jump)
    return np.sort(np.array(edges, np.intp)), np.sort(np.array(steps, np.intp)), errors
