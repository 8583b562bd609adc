"""Chooses the baseline again, now that the peaks are known, under the same noise."""

from math import log, pi, sqrt

import numpy as np

from sklearn_jointscreen._continuous.mixture import AMPLITUDE, IS_LANDMARK, NOISE
from sklearn_jointscreen._continuous.peaks import tuning
from sklearn_jointscreen._continuous.peaks.baselines import Bent, Polynomial, Spline
from sklearn_jointscreen._continuous.peaks.choosing import FittedLines, baseline_under
from sklearn_jointscreen._continuous.peaks.roughness import Stiff
from sklearn_jointscreen._continuous.peaks.scope import Scope
from sklearn_jointscreen._continuous.peaks.search import PeakSearch
from sklearn_jointscreen._continuous.peaks.shapes import BuiltInShape, sum_of_peaks
from sklearn_jointscreen._continuous.peaks.table import own_atoms
from sklearn_jointscreen._types import Floats, Mask


def on_a_better_baseline(scope: Scope, search: PeakSearch, has_grown: bool) -> PeakSearch:
    """The envelope rises under tails and crowds, so the fitted peaks may need fewer knots."""
    reading, x, baseline = search.reading, search.reading.trace.x, search.terms.baseline
    rows, n_terms = search.fit.rows, baseline.n_terms(x)
    is_bend = _may_be_bends(scope, search)
    if is_bend.any() or isinstance(baseline, Bent):
        fitted = FittedLines(search.peaks - _sum_of(search, is_bend), _usual_fraction(search))
        chosen = baseline_under(reading, scope.settings, fitted)
        if is_bend.any() and chosen.n_terms(x) > n_terms:
            return search.under(scope.terms(reading, chosen), rows[~is_bend])
        is_dated = has_grown or isinstance(baseline, Stiff) or chosen.n_terms(x) < n_terms
        if isinstance(baseline, Bent) and is_dated:
            search = search.under(scope.terms(reading, chosen))
    may_straighten = n_terms > 1 and scope.settings.baseline != "spline"
    if may_straighten and _may_be_straight(search) and not _is_hidden(search):
        search = _straightened(search)
    has_others = not search.fit.rows[:, IS_LANDMARK].all()
    if isinstance(search.terms.baseline, Spline) and scope.is_built_in and has_others:
        # A cubic is quick to try, but nothing keeps it from sinking under peaks that are no maxima.
        chosen = baseline_under(reading, scope.settings, is_curved=True)
        return search.under(scope.terms(reading, chosen))
    return search


def _usual_fraction(search: PeakSearch) -> float:
    """Compare the areas with a Gaussian's and a Lorentzian's, so that any shape has a fraction."""
    rows = search.fit.rows
    if len(rows) == 0 or not isinstance(shape := search.settings.shape, BuiltInShape):
        return 1.0
    table = shape.measure(search.parameters, len(rows))
    areas = table["area"] / shape.ratios.sum() / table["fwhm"]
    usual = np.average(areas, weights=np.abs(rows[:, AMPLITUDE]))
    return float(np.interp(usual, [sqrt(pi / log(16)), pi / 2], [0, 1]))


def _straightened(search: PeakSearch) -> PeakSearch:
    """Take a line, and then a constant, while the terms that are saved did not pay."""
    x, baseline = search.reading.trace.x, search.terms.baseline
    price = log(len(x)) * search.unit_variance * search.noise.variances[-1]
    for degree in (1, 0):
        if (saved := search.terms.baseline.n_terms(x) - degree - 1) > 0:
            # The peaks stay as narrow as they were, or they could take the bends for their own.
            straight = Polynomial(baseline.low, baseline.high, degree)
            other = search.under(search.terms._replace(baseline=straight, held=None))
            if other.fit.squares > search.fit.squares + saved * price:
                break
            search = other
    return search


def _may_be_bends(scope: Scope, search: PeakSearch) -> Mask:
    """Mark the peaks at no landmark that are cut off by an end, or far wider than the lines."""
    reading, rows = search.reading, search.fit.rows
    if not scope.is_built_in or scope.settings.has_own_center:
        return np.zeros(len(rows), bool)
    table, x = scope.settings.shape.measure(search.parameters, len(rows)), reading.trace.x
    usual = reading.lines.local_widths * reading.spacing
    is_wide = table["fwhm"] > 2 * np.interp(table["center"], x, usual)
    is_cut = np.minimum(table["center"] - x[0], x[-1] - table["center"]) < table["fwhm"]
    # A landmark that has been split in two is still a line.
    is_near = np.abs(table["center"][:, np.newaxis] - reading.centers) < reading.fwhms / 2
    is_line = (rows[:, IS_LANDMARK] > 0) | (is_near & reading.are_sure).any(axis=1)
    return ~is_line & (is_cut | (is_wide & (not scope.settings.has_own_fwhm)))


def _sum_of(search: PeakSearch, chosen: Mask) -> Floats:
    atoms = {name: values[chosen] for name, values in own_atoms(search).items()}
    return sum_of_peaks(search.settings.shape.family, search.reading.trace.x, atoms)


def _may_be_straight(search: PeakSearch) -> bool:
    """Say whether the bends of the baseline are small enough for the peaks to take over."""
    x, weights = search.reading.trace.x, search.stage.samples.weights
    level = search.level
    places = x - np.average(x, weights=weights)
    level = level - np.average(level, weights=weights)
    bends = level - places * (weights * places @ level) / (weights * places @ places)
    room = tuning.CLEAR**2 * search.unit_variance * search.terms.baseline.n_terms(x)
    return bool(weights @ bends**2 < room + tuning.FLANK**2 * (weights @ search.peaks**2))


def _is_hidden(search: PeakSearch) -> bool:
    """Say whether a comb of peaks covers all of x, with the stretches where their shapes may err.

    They could then stand in for any bend, so that a straight baseline would fit and prove nothing.
    """
    x, count = search.reading.trace.x, search.fit.size
    if count <= tuning.FAR_WIDER:  # a few peaks have too little freedom to follow a bend
        return False
    table = search.settings.shape.measure(search.parameters, count)
    order = np.argsort(table["center"])
    centers, reaches = table["center"][order], tuning.FAR_WIDER / 2 * table["fwhm"][order]
    covered_to = np.maximum.accumulate(np.append(x[0], centers + reaches))
    return bool((np.append(centers - reaches, x[-1]) <= covered_to).all())


def without_humps(scope: Scope, search: PeakSearch) -> PeakSearch:
    """Drop the peaks that are far wider than the lines, and that a spline could nearly take over.

    Such a one may pay only by sparing the spline the price of a real bend.
    """
    reading, rows = search.reading, search.fit.rows
    if not isinstance(search.terms.baseline, Stiff) or scope.settings.has_own_fwhm:
        return search
    table = scope.settings.shape.measure(search.parameters, len(rows))
    usual = np.interp(table["center"], reading.trace.x, reading.lines.usual * reading.spacing)
    if not (is_hump := table["fwhm"] > tuning.FAR_WIDER * usual).any():
        return search
    errors = search.fit.rough_covariances()[:, 0, 0] * search.unit_variance  # of log heights
    # The error of a strong band is that of its shape, and says nothing of whether it is there.
    is_hump &= (errors * tuning.CLEAR * search.price > 1) & (rows[:, NOISE] > 1 / 2)
    return search.under(search.terms, rows[~is_hump]) if is_hump.any() else search


def without_wings(scope: Scope, search: PeakSearch) -> PeakSearch:
    """Drop the peaks at the ends of x that only make up for a baseline that is off there.

    Such a one is faint and has no side left, or it lies buried under the envelope.
    """
    reading, rows, x = search.reading, search.fit.rows, search.reading.trace.x
    if reading.envelope is None or not scope.is_built_in or len(rows) == 0:
        return search
    table = scope.settings.shape.measure(search.parameters, len(rows))
    from_end = np.minimum(table["center"] - x[0], x[-1] - table["center"]) / table["fwhm"]
    least = tuning.CLEAR * search.price * search.unit_variance * search.noise.variances[-1]
    is_faint = rows[:, AMPLITUDE] ** 2 < least * rows[:, NOISE]
    is_bend = _may_be_bends(scope, search)
    is_dropped = is_bend & is_faint & (from_end < 1 / 2)
    if isinstance(search.terms.baseline, Stiff):
        heights = own_atoms(search)["coef"] * table["height"]
        above, below = (
            np.interp(table["center"], x, values) / heights
            for values in (
                search.y - reading.envelope.values,
                reading.envelope.values - search.level,
            )
        )
        is_dropped |= is_bend & (from_end < 1) & (above < 1 / 2) & (below > 1 / 2)
    if not is_dropped.any():
        return search
    return search.under(search.terms._replace(held=None), rows[~is_dropped])
