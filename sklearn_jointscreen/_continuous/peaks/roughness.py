"""How freely a curved baseline may bend at each place, as the envelope shows it.

A spline with few knots rings, and its dips trade with the tails of the peaks, so the areas would
depend on where its knots happen to fall. Here it has twice the knots that it needs, and pays for
its curvature: much where the envelope is straight, and little at a threshold or a wing.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from sklearn_jointscreen._continuous.peaks.baselines import Bent
from sklearn_jointscreen._continuous.peaks.knots import Means
from sklearn_jointscreen._continuous.peaks.ramps import Ramp, sum_of_ramps
from sklearn_jointscreen._types import Floats

N_UPDATES = 10  # the rounds in which the variances of the bends are estimated
POOLED_KNOTS = 2.0  # the deviation of the window in which neighbours share their roughness


@dataclass(frozen=True, eq=False)
class Stiff(Bent):
    """It pays d @ penalty @ d, in noise variances, if its B-splines are d away from ``rest``."""

    penalty: Floats
    rest: Floats
    coarse: Bent  # the spline of few knots, which says how far it really bends
    tie: Means  # where the envelope puts it, and how surely; the penalty includes this

    def tied_tighter(self, repeats: Floats) -> "Stiff":
        """Return the same spline, with each mean of its tie counted so many more times."""
        splines = self.splines(self.tie.x).toarray()
        tied = splines.T * self.tie.weights * repeats
        penalty = self.penalty + tied @ splines
        pull = tied @ (self.tie.y - splines @ self.rest)
        rest = self.rest + np.linalg.lstsq(penalty, pull, rcond=1e-14)[0]
        return replace(self, penalty=penalty, rest=rest)

    def n_terms(self, x: Floats) -> int:
        return self.coarse.n_terms(x)

    def pieces_at(self, x: Floats) -> Floats:
        return self.coarse.pieces_at(x)

    def to_keep(self) -> Bent:
        return Bent(self.low, self.high, self.knots)


def stiffened(
    coarse: Bent, means: Means, envelope: Means, stiffness: float, ramps: tuple[Ramp, ...]
) -> Stiff:
    """Halve the pieces of a spline, and let the means say how much it bends at each knot.

    It is also tied to the ``envelope``, at the same places, or wide peaks would sink it. A bend
    costs ``stiffness`` times what the means suggest. Both sets of means are without the ``ramps``.
    """
    ends = np.unique([coarse.low, *coarse.knots, coarse.high])
    parts = 2 if len(ends) > 4 else 4
    between = np.linspace(ends[:-1], ends[1:], parts + 1)[1:-1].ravel()
    for knots in (ramp.knots for ramp in ramps):
        between = np.union1d(between, knots[(ends[0] < knots) & (knots < ends[-1])])
    fine = Bent(coarse.low, coarse.high, tuple(sorted([*coarse.knots, *between.tolist()])))
    bends = _second_derivatives(fine.all_knots())
    splines = fine.splines(means.x).toarray()
    variances, tied = _variances_of(bends, splines, means), splines.T * envelope.weights
    penalty = stiffness * bends.T @ (bends / variances[:, np.newaxis]) + tied @ splines
    rest = (
        envelope.y[0]
        + np.linalg.lstsq(penalty, tied @ (envelope.y - envelope.y[0]), rcond=1e-14)[0]
    )
    if ramps:
        ends = np.unique([fine.low, *fine.knots, fine.high])
        places = np.linspace(ends[:-1], ends[1:], 6)[1:-1].ravel()  # four in each piece fix a cubic
        columns = fine.splines(places).toarray()
        rest += np.linalg.lstsq(columns, sum_of_ramps(ramps, places), rcond=None)[0]
    tie = envelope._replace(y=envelope.y + sum_of_ramps(ramps, envelope.x))
    return Stiff(fine.low, fine.high, fine.knots, penalty, rest, coarse, tie)


def _second_derivatives(knots: Floats) -> Floats:
    """Return rows whose squares add up to about the integral of a spline's squared curvature."""
    spans, lengths = knots[4:-1] - knots[1:-4], knots[4:-2] - knots[2:-4]
    is_smooth = (lengths > 0) & (spans[1:] > 0) & (spans[:-1] > 0)  # a step is free
    slopes = np.diff(np.eye(len(knots) - 4), axis=0) / np.where(spans > 0, spans, 1)[:, np.newaxis]
    return np.diff(slopes, axis=0)[is_smooth] / np.sqrt(lengths[is_smooth, np.newaxis])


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
