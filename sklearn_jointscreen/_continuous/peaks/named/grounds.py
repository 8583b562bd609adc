"""Chooses one kind of baseline for a series. Their mean may hide slopes and bends that cancel."""

from collections.abc import Iterator
from math import log, sqrt

import numpy as np
from scipy.ndimage import maximum_filter1d

from sklearn_jointscreen._continuous.peaks import tuning
from sklearn_jointscreen._continuous.peaks.baselines import Baseline, Bent, Polynomial, Spline
from sklearn_jointscreen._continuous.peaks.named.left import Left
from sklearn_jointscreen._continuous.peaks.named.model import Ground
from sklearn_jointscreen._continuous.peaks.stage import Axis
from sklearn_jointscreen._types import Floats


def richer_ground(left: Left, axis: Axis, noises: Floats) -> Ground | None:
    """Return the baseline that pays best, if that is not the present one.

    ``noises`` are the variances of the weighted noise. A term pays if all the spectra together
    gain clearly more than one of those each, or if a single spectrum gains far more.
    """
    joint, (count, n) = left.joint, left.residual.shape
    # Round a strong peak the residual may be an error of its shape.
    reach = 2 * int(np.median(left.extents())) if joint.layout.n_peaks else 0
    weights = left.weights.mean(axis=0)
    errors = axis.settings.shape_error * np.sqrt(
        (left.peaks**2 / noises[:, np.newaxis]).mean(axis=0)
    )
    trust = (1 + weights * maximum_filter1d(errors, 2 * reach + 1) ** 2) ** -0.5
    scaled = left.weighted * trust / np.sqrt(noises)[:, np.newaxis]

    def gains_of(ground: Ground) -> Floats:
        basis = np.linalg.qr((ground.basis * trust * np.sqrt(weights)).T)[0]
        return np.square(scaled @ basis).sum(axis=1)

    best, known, n_terms = None, gains_of(joint.ground), joint.ground.n_terms
    for baseline in _richer(joint.ground.baseline, left):
        ground = Ground(axis, baseline)
        gains, added = gains_of(ground), ground.n_terms - n_terms
        together = added * (1 + tuning.FLANK + log(n) / sqrt(count))
        if (gains - known).mean() > together or (gains - known).max() > added * log(n) + 4 * log(
            count
        ):
            best, known, n_terms = ground, gains, ground.n_terms
    return best


def looser_ground(left: Left, axis: Axis) -> Ground | None:
    """Return a curved baseline with its pieces halved, if they are long enough for that.

    The stiffest curve that fits is still a little off, and the errors would not show it.
    """
    baseline = left.joint.ground.baseline
    if isinstance(baseline, Polynomial):
        return None
    looser = next(_richer(baseline, left), None)
    return None if looser is None else Ground(axis, looser)


def _shortest_pieces(left: Left, edges: Floats) -> Floats:
    """Return the least length of a piece between each two edges.

    A B-spline is nearly 1.5 pieces wide, and must be twice as wide as any peak that it meets.
    """
    joint, x = left.joint, left.joint.ground.x
    sizes = np.median(joint.layout.sizes(joint.slots), axis=0)
    centers = np.median(joint.slots[:, joint.layout.centers], axis=0)
    apart = np.maximum(edges[:-1, np.newaxis] - centers, centers - edges[1:, np.newaxis])
    widest = (sizes * (apart < 2 * sizes)).max(axis=1, initial=min(sizes, default=0))
    return np.maximum(1.5 * widest, np.ptp(x) / len(x) * 16)


def _richer(baseline: Baseline, left: Left) -> Iterator[Baseline]:
    """Yield baselines that each hold the one before, and have no piece that is too short."""
    ends = baseline.low, baseline.high
    if isinstance(baseline, Polynomial):
        if baseline.degree == 0:
            yield Polynomial(*ends, 1)
        if ends[1] - ends[0] > _shortest_pieces(left, np.array(ends))[0]:
            yield Spline(*ends, 1)
    knots = baseline.knots if isinstance(baseline, Bent) else ()
    while len(knots) < tuning.MOST_PIECES:
        edges = np.unique([*ends, *knots])
        is_long = np.diff(edges) > 2 * _shortest_pieces(left, edges)
        middles = ((edges[1:] + edges[:-1]) / 2)[is_long]
        if len(middles) == 0:
            return
        knots = tuple(sorted([*knots, *middles.tolist()]))
        yield Bent(*ends, knots)
