"""How freely a curved baseline may bend at each place, as the envelope shows it.

A spline with few knots rings, and its dips trade with the tails of the peaks, so the areas would
depend on where its knots happen to fall. Here it has twice the knots that it needs, and pays for
its curvature: much where the envelope is straight, and little at a threshold or a wing.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from sklearn_jointscreen._continuous.peaks.baselines import Bent
from sklearn_jointscreen._continuous.peaks.knots import Means
from sklearn_jointscreen._continuous.peaks.ramps import Ramp, sum_of_ramps
from sklearn_jointscreen._types import Floats

N_UPDATES = 10  # the rounds in which the variances of the bends are estimated
POOLED_KNOTS = 2.0  # the deviation of the window in which neighbours share their roughness


class Tie(NamedTuple):
    """Where the envelope puts a spline, and how surely."""

    means: Means
    #: How far the envelope may be off in all the means at once, since the lines have like tails.
    common_error: Floats


@dataclass(frozen=True, eq=False)
class Stiff(Bent):
    """A spline that pays for its bends, and for leaving the envelope."""

    coarse: Bent  # the spline of few knots, which says how far it really bends
    precisions: Floats  # the price of the square of each of its ``_second_derivatives``
    tie: Tie
    rises: Floats  # the coefficients of the ramps, which it follows at no price
    repeats: Floats | float = 1.0  # how many times the prices count, at each mean of the tie

    @cached_property
    def price(self) -> tuple[Floats, Floats]:
        """P and c, such that B-splines of c + d pay d @ P @ d, in variances of the noise."""
        (means, common), knots = self.tie, self.all_knots()
        repeats = np.broadcast_to(self.repeats, len(means.x))
        bends, places = _second_derivatives(knots)
        at_bends = np.interp(places, self._from_minus_one_to_one(means.x), repeats)
        splines, weights = self.splines(means.x).toarray(), means.weights * repeats
        # The common error is one more unknown of the tie. Solving for it leaves these weights.
        tied, shared = splines.T * weights, weights * common
        tied -= np.outer(tied @ common, shared / (np.mean(repeats) + shared @ common))
        penalty = bends.T * (self.precisions * at_bends) @ bends + tied @ splines
        level = means.y[0]
        rest = level + np.linalg.lstsq(penalty, tied @ (means.y - level), rcond=1e-14)[0]
        return penalty, rest + self.rises

    def n_terms(self, x: Floats) -> int:
        return self.coarse.n_terms(x)

    def pieces_at(self, x: Floats) -> Floats:
        return self.coarse.pieces_at(x)

    def to_keep(self) -> Bent:
        return Bent(self.low, self.high, self.knots)


def stiffened(
    coarse: Bent, means: Means, tie: Tie, stiffness: float, ramps: tuple[Ramp, ...]
) -> Stiff:
    """Halve the pieces of a spline, and let the means say how much it bends at each knot.

    It also has a ``tie`` to the envelope, at the same places, or wide peaks would sink it. A bend
    costs ``stiffness`` times what the means suggest. Both sets of means are without the ``ramps``.
    """
    ends = np.unique([coarse.low, *coarse.knots, coarse.high])
    parts = 2 if len(ends) > 4 else 4
    between = np.linspace(ends[:-1], ends[1:], parts + 1)[1:-1].ravel()
    for knots in (ramp.knots for ramp in ramps):
        between = np.union1d(between, knots[(ends[0] < knots) & (knots < ends[-1])])
    fine = Bent(coarse.low, coarse.high, tuple(sorted([*coarse.knots, *between.tolist()])))
    bends, _ = _second_derivatives(fine.all_knots())
    precisions = stiffness / _variances_of(bends, fine.splines(means.x).toarray(), means)
    rises = np.zeros(bends.shape[1])
    if ramps:
        ends = np.unique([fine.low, *fine.knots, fine.high])
        places = np.linspace(ends[:-1], ends[1:], 6)[1:-1].ravel()  # four in each piece fix a cubic
        columns = fine.splines(places).toarray()
        rises = np.linalg.lstsq(columns, sum_of_ramps(ramps, places), rcond=None)[0]
    return Stiff(fine.low, fine.high, fine.knots, coarse, precisions, tie, rises)


def _second_derivatives(knots: Floats) -> tuple[Floats, Floats]:
    """Return rows whose squares add up to about the integral of a spline's squared curvature.

    With them comes the knot to which each belongs.
    """
    spans, lengths = knots[4:-1] - knots[1:-4], knots[4:-2] - knots[2:-4]
    is_smooth = (lengths > 0) & (spans[1:] > 0) & (spans[:-1] > 0)  # a step is free
    slopes = np.diff(np.eye(len(knots) - 4), axis=0) / np.where(spans > 0, spans, 1)[:, np.newaxis]
    rows = np.diff(slopes, axis=0)[is_smooth] / np.sqrt(lengths[is_smooth, np.newaxis])
    return rows, knots[3:-3][is_smooth]


def _variances_of(bends: Floats, splines: Floats, means: Means) -> Floats:
    """Return the variance of each bend under which the means are likeliest, by MacKay's updates.

    Each is pooled with its neighbours, since one knot alone says little.
    """
    weighted = splines.T * means.weights
    gram, products = weighted @ splines, weighted @ (means.y - means.y[0])
    pool = gaussian_filter1d(np.eye(len(bends)), POOLED_KNOTS, mode="constant")
    sizes = np.square(bends).sum(axis=1)
    # No penalty outweighs the data near it so far that rounding would lose those.
    nearby = pool @ (np.square(bends) @ np.diag(gram) / sizes) + 1e-9 * gram.max()
    least = 1e-6 * sizes / nearby
    variances = np.maximum(sizes * np.var(means.y), least)  # at first it bends freely
    gram[np.diag_indices_from(gram)] += 1e-14 * gram.max()
    for _ in range(N_UPDATES):
        spreads = np.linalg.solve(gram + bends.T @ (bends / variances[:, np.newaxis]), bends.T)
        shares_known = np.maximum(1 - np.einsum("ij,ji->i", bends, spreads) / variances, 1e-9)
        variances = np.maximum(pool @ (products @ spreads) ** 2 / (pool @ shares_known), least)
    return variances
