"""The fewest terms with which a baseline follows a curve: a constant, a line, or some knots."""

from math import log
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.interpolate import splev, splrep

from sklearn_jointscreen._continuous.peaks import tuning
from sklearn_jointscreen._continuous.peaks.baselines import Baseline, Bent, Polynomial, Spline
from sklearn_jointscreen._continuous.peaks.envelope import BINS_A_PIECE, Envelope
from sklearn_jointscreen._types import Floats, Indices

TRIAL_DEGREE = 7  # a polynomial with twice the terms of a cubic shows whether knots could pay
HAIR = 0.01  # a length that is small beside a bin, which has a sixth of the shortest piece


class Means(NamedTuple):
    """A curve in bins, a few to the shortest piece of a spline."""

    x: Floats
    y: Floats
    weights: Floats  # one over the variances
    lengths: Floats  # the place of each bin, on a scale on which the shortest piece is 1 long
    starts: Indices


def local_means(
    x: Floats, y: Floats, variances: Floats, floors: Floats, envelope: Envelope, origin: int
) -> Means:
    """``floors`` is the part of the error of each sample that does not average out.

    The bins are counted from the sample ``origin``, and not from an end that may be cropped.
    """
    lengths = np.cumsum(1 / np.maximum(envelope.least_pieces, BINS_A_PIECE))
    # Knots go at multiples of powers of two on this scale. A third of a large power is far from
    # them all, so no knot falls on the origin, which is the top of a line.
    lengths += 2**20 / 3 - lengths[origin]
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
    # Among many means, a slow wave is lost in the sum of squares, but further degrees gain by it.
    is_bent = misfits[3] > min(len(means.x), misfits[TRIAL_DEGREE] + (TRIAL_DEGREE - 3) * price)
    if envelope.may_bend and (is_bent or len(envelope.steps)):
        knots, misfit = _knots(x, means, envelope.steps, price)
        if knots:
            costs[Bent(*ends, knots)] = (
                misfit + (4 + 2 * len(knots)) * price
            )  # a knot has a place too
    return min(costs, key=costs.__getitem__)


def _misfits_of_polynomials(means: Means) -> Floats:
    """Return the weighted squares that each degree up to ``TRIAL_DEGREE`` leaves."""
    roots, places = np.sqrt(means.weights), (means.x - means.x[0]) / (np.ptp(means.x) or 1) - 0.5
    powers = np.vander(places, TRIAL_DEGREE + 1, increasing=True)
    columns, shares = np.column_stack([powers, means.y - means.y[0]]), np.zeros(TRIAL_DEGREE + 2)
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
        halves = np.searchsorted(lengths, _round_middles(lengths[cuts]) - HAIR)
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


def _round_middles(ends: Floats) -> Floats:
    """Return for each piece a multiple of a large power of two that lies near its middle.

    The exact middle would move whenever x is cropped. Such a knot stays, unless it is near an end.
    """
    middles, spans = (ends[:-1] + ends[1:]) / 2, np.diff(ends)
    # Each part must keep a fifth of the piece, and the least length of 1.
    play = np.maximum(np.minimum((1 / 2 - tuning.FLANK) * spans, spans / 2 - 1 + HAIR), 5 * HAIR)
    steps = 2 ** np.ceil(np.log2(2 * play))
    coarse, fine = (np.round(middles / own) * own for own in (steps, steps / 2))
    return np.where(np.abs(coarse - middles) <= play, coarse, fine)
