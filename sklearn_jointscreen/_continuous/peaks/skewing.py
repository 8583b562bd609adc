"""The error of an area that comes from a skew which the lines of a blend share, but hardly show.

``shape="auto"`` keeps a peak symmetric unless its asymmetry pays. In a blend it seldom does, since
a neighbour takes up the tail, and its area with it. Yet where lines tail, they all do.
"""

import numpy as np

from sklearn_jointscreen._continuous.mixture import AMPLITUDE, COEF, HELD, POINT
from sklearn_jointscreen._continuous.peaks import tuning
from sklearn_jointscreen._continuous.peaks.landmarks import blends_among
from sklearn_jointscreen._continuous.peaks.pooling import ASYMMETRY
from sklearn_jointscreen._continuous.peaks.search import PeakSearch
from sklearn_jointscreen._continuous.tuning import ASYMMETRY_GAIN
from sklearn_jointscreen._types import Floats, Mask


def errors_of_skew(search: PeakSearch) -> Floats | float:
    """Refit the symmetric peaks of blends with a typical skew to the left, and to the right.

    If one way fits clearly better, return the share by which each area moves; or else 0.
    """
    if not search.settings.pools_shapes:
        return 0.0
    rows, variance = search.fit.rows, search.unit_variance * search.noise.variances[-1]
    is_hidden = (rows[:, HELD] > 0) & _are_blended(rows)
    is_hidden &= ASYMMETRY_GAIN * rows[:, AMPLITUDE] ** 2 > search.price * variance
    if not is_hidden.any():
        return 0.0
    skew = 2 * tuning.SHAPE_SPREAD
    left, right = (_with_skew(search, is_hidden, way * skew) for way in (-1, 1))
    # The squares are about a parabola in the skew, whose lowest point gains slope² / (4 curvature).
    # That point says too little of the size, since a true tail is seldom that of a split peak.
    low, high = ((own.fit.squares - search.fit.squares) / variance for own in (left, right))
    gain = (low - high) ** 2 / (8 * max(low + high, 2))
    if gain < tuning.SIGNIFICANT**2 or not left.fit.size == right.fit.size == len(rows):
        return 0.0
    return np.abs(_areas(right) - _areas(left)) / np.abs(2 * _areas(search))


def _are_blended(rows: Floats) -> Mask:
    """Mark the peaks that are nearer to a neighbour than the sum of their FWHMs."""
    order = np.argsort(rows[:, POINT][:, 0])
    centers, fwhms = rows[order, POINT][:, 0], 2 * np.exp(rows[order, POINT][:, 1])
    is_blended = np.zeros(len(rows), bool)
    for blend in blends_among(centers, fwhms, apart=2):
        is_blended[order[blend]] = True
    return is_blended


def _with_skew(search: PeakSearch, chosen: Mask, skew: float) -> PeakSearch:
    rows = search.fit.rows
    rows[chosen, POINT.start + ASYMMETRY] = skew
    return search.under(search.terms._replace(is_pooled=False), rows)


def _areas(search: PeakSearch) -> Floats:
    table = search.settings.shape.measure(search.parameters, search.fit.size)
    return table["area"] * search.fit.rows[:, COEF]
