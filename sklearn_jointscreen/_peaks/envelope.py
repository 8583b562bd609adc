"""Step 4: the lower envelope of a spectrum, its steps, and the knots of a spline that follows it.

An opening keeps steps, thresholds and wings, since they are no maxima, and cannot follow a line.
But it rises under long tails and crowds, so it only places the knots. The spline itself is fitted
with the peaks.
"""

from collections.abc import Callable
from math import log
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.interpolate import splev, splrep

from sklearn_jointscreen import _tuning as tuning
from sklearn_jointscreen._atoms.measure import Floats
from sklearn_jointscreen._peaks.baselines import Baseline, Bent, Polynomial, Spline
from sklearn_jointscreen._peaks.landmarks import Landmarks, Lines
from sklearn_jointscreen._peaks.noise import Noise
from sklearn_jointscreen._peaks.trace import Indices, Mask

BINS_A_PIECE = 6  # the shortest piece of a spline is judged by so many means, twice its unknowns


class Envelope(NamedTuple):
    values: Floats
    steps: Indices  # the first sample after each
    errors: Floats  # how far a spline may be off at each sample, within a step
    least_pieces: Floats  # the samples that a piece must have, at each
    may_bend: bool  # x is long enough for a curve that has no bend as narrow as the widest line


def find_envelope(y: Floats, noise: Noise, lines: Lines, is_two_sided: bool) -> Envelope:
    widths = np.maximum(lines.usual, lines.covering)
    smooth = _at_local_scales(ndimage.uniform_filter1d, y, lines.usual / 2)
    # Among lines of both signs, the middle takes the place of the lower side.
    follow = _running_middle if is_two_sided else _opening
    values = _at_local_scales(follow, smooth, 2 * tuning.FAR_WIDER * widths)
    edges, steps, errors = _edges(y, values, np.abs(smooth - values), noise, lines.usual)
    # Wings and the corners of steps bend on the scale of their distance from the edge.
    samples, edges = np.arange(len(y)), np.r_[0, edges, len(y)]
    after = np.searchsorted(edges, samples, "right")
    distances = np.minimum(samples - edges[after - 1], edges[after] - samples)
    least = np.minimum(tuning.FAR_WIDER * lines.usual, distances + lines.usual)
    least = np.maximum(np.maximum(least, tuning.FAR_WIDER * lines.covering), BINS_A_PIECE)
    return Envelope(
        values, steps, errors, least, tuning.FAR_WIDER * max(lines.covering.max(), 4) < len(y)
    )


def are_corners(marks: Landmarks, envelope: Envelope) -> Mask:
    """Mark the low maxima at the top of a step, for which the step itself makes one side."""
    is_corner = np.zeros(marks.size, bool)
    for step in envelope.steps:
        is_near = np.abs(marks.places - step) < np.maximum(2 * marks.widths, BINS_A_PIECE)
        is_corner |= is_near & (np.abs(marks.heights) < envelope.errors[step] / 2)
    return is_corner


def _opening(values: Floats, size: int) -> Floats:
    """The values go on level beyond their ends, so that a wing is kept up to its last sample."""
    padded = np.concatenate([np.full(size, values[0]), values, np.full(size, values[-1])])
    return ndimage.maximum_filter1d(ndimage.minimum_filter1d(padded, size), size)[size:-size]


def _running_middle(values: Floats, size: int) -> Floats:
    stride = max(size // 32, 1)
    coarse = ndimage.median_filter(values[::stride], size // stride | 1, mode="reflect")
    return np.interp(np.arange(len(values)), stride * np.arange(len(coarse)), coarse)


def _at_local_scales(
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


class Means(NamedTuple):
    """A curve in bins, a few to the shortest piece of a spline."""

    x: Floats
    y: Floats
    weights: Floats  # one over the variances
    lengths: Floats  # the shortest pieces that would reach from the first sample to each bin
    starts: Indices


def local_means(
    x: Floats, y: Floats, variances: Floats, floors: Floats, envelope: Envelope
) -> Means:
    """``floors`` is the part of the error of each sample that does not average out."""
    lengths = np.cumsum(1 / np.maximum(envelope.least_pieces, BINS_A_PIECE))
    is_start = np.diff(np.floor(BINS_A_PIECE * lengths + 1e-9), prepend=-1) > 0
    is_start[envelope.steps] = True
    starts = np.unique(np.searchsorted(x, x[is_start]))
    weights = 1 / (variances + floors**2 * envelope.least_pieces / BINS_A_PIECE)
    totals = np.add.reduceat(weights, starts)
    means = (np.add.reduceat(weights * values, starts) / totals for values in (x - x[0], y))
    return Means(x[0] + next(means), next(means), totals, lengths[starts], starts)


def stiffest_baseline(x: Floats, means: Means, envelope: Envelope, least_degree: int) -> Baseline:
    """Return a constant, a line or a spline: whichever fits the means best, with its price."""
    ends, price = (float(x[0]), float(x[-1])), log(len(x))
    plain = {0: Polynomial(*ends, 0), 1: Polynomial(*ends, 1), 3: Spline(*ends, 1)}
    misfits = _misfits_of_polynomials(means)
    costs = {
        baseline: misfits[degree] + (degree + 1) * price
        for degree, baseline in plain.items()
        if least_degree <= degree <= max(3 if envelope.may_bend else 1, least_degree)
    }
    if envelope.may_bend and (misfits[3] > len(means.x) or len(envelope.steps)):
        knots, misfit = _knots(x, means, envelope.steps, price)
        if knots:
            costs[Bent(*ends, knots)] = (
                misfit + (4 + 2 * len(knots)) * price
            )  # a knot has a place too
    return min(costs, key=costs.__getitem__)


def _misfits_of_polynomials(means: Means) -> Floats:
    """Return the weighted squares that each degree up to 3 leaves."""
    roots, places = np.sqrt(means.weights), (means.x - means.x[0]) / (np.ptp(means.x) or 1) - 0.5
    columns = np.column_stack([np.vander(places, 4, increasing=True), means.y - means.y[0]])
    shares = np.zeros(5)
    shares[: len(roots)] = np.linalg.qr(columns * roots[:, np.newaxis])[1][:, -1]
    return np.cumsum(shares[::-1] ** 2)[-2::-1]


def _knots(
    x: Floats, means: Means, steps: Indices, price: float
) -> tuple[tuple[float, ...], float]:
    """Return the knots and the misfit. A step is four knots in one place, which part the spline."""
    cuts = np.unique(np.searchsorted(means.starts, steps)).tolist()
    knots, misfit, first = list[float](), 0.0, 0
    for stop in [*cuts, len(means.x)]:
        if stop < len(means.x) and min(stop - first, len(means.x) - stop) < 4:
            continue
        part = Means._make(column[first:stop] for column in means)
        if len(part.x) >= 4:
            own, left = _knots_between_steps(part, price, len(part.x) / len(means.x))
            knots, misfit = [*knots, *own], misfit + left
        if stop < len(means.x):
            knots += 4 * [float(x[means.starts[stop] - 1] + x[means.starts[stop]]) / 2]
        first = stop
    return tuple(knots), misfit


def _knots_between_steps(means: Means, price: float, share: float) -> tuple[list[float], float]:
    """Halve the pieces that fit worse than noise would, and that are long enough, until none is."""
    roots, cuts = np.sqrt(means.weights), np.array([0, len(means.x)])
    places = (means.x - means.x[0]) / np.ptp(means.x)
    lengths = np.append(means.lengths, 2 * means.lengths[-1] - means.lengths[-2])
    room = max(int(tuning.MOST_PIECES * share), tuning.MOST_PIECES // 8)
    while True:
        between = (places[cuts[1:-1] - 1] + places[cuts[1:-1]]) / 2
        spline = splrep(places, means.y, roots / roots.max(), t=between, task=-1, quiet=True)
        residual = means.y - splev(places, spline)
        sums, totals = (np.append(0, np.cumsum(means.weights * v)) for v in (residual, 1))
        # The misfit of a piece is that of the means of its sixths, so that noise adds little.
        ends = np.round(np.linspace(cuts[:-1], cuts[1:], BINS_A_PIECE + 1)).astype(np.intp)
        parts = np.diff(sums[ends], axis=0) ** 2 / np.maximum(np.diff(totals[ends], axis=0), 1e-300)
        gains = parts.sum(axis=0) - BINS_A_PIECE
        halves = np.searchsorted(lengths, (lengths[cuts[:-1]] + lengths[cuts[1:]]) / 2)
        is_long = np.minimum(halves - cuts[:-1], cuts[1:] - halves) >= BINS_A_PIECE
        # A misfit spills into the next pieces, which need no knot for that.
        is_worst = gains > tuning.FLANK * ndimage.maximum_filter1d(gains, 3)
        # The test of six means is a loose one, so a knot needs more than its price.
        chosen = np.flatnonzero(is_long & is_worst & (gains > 1.5 * price))
        chosen = chosen[np.argsort(-gains[chosen])][: room - len(cuts) + 1]
        if len(chosen) == 0:
            knots = means.x[0] + between * np.ptp(means.x)
            return knots.tolist(), float(means.weights @ residual**2)
        cuts = np.sort(np.append(cuts, halves[chosen]))
