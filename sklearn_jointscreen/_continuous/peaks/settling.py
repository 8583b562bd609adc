"""The refits in which the peaks settle with their weights, and with Shirley's step."""

from dataclasses import replace

import numpy as np

from sklearn_jointscreen._continuous.mixture import AMPLITUDE, CORE
from sklearn_jointscreen._continuous.peaks import tuning
from sklearn_jointscreen._continuous.peaks.baselines import Baseline, Shirley
from sklearn_jointscreen._continuous.peaks.noise import Noise, read_noise
from sklearn_jointscreen._continuous.peaks.reading import Reading, errors_of_shape
from sklearn_jointscreen._continuous.peaks.roughness import Stiff
from sklearn_jointscreen._continuous.peaks.scope import Scope
from sklearn_jointscreen._continuous.peaks.search import PeakSearch
from sklearn_jointscreen._continuous.peaks.shapes import BuiltInShape, each_peak, sum_of_peaks
from sklearn_jointscreen._continuous.peaks.sharing import Sharing
from sklearn_jointscreen._continuous.peaks.table import own_atoms
from sklearn_jointscreen._continuous.peaks.trace import middle
from sklearn_jointscreen._types import Floats


def settle(scope: Scope, search: PeakSearch, is_pooled: bool) -> tuple[PeakSearch, bool]:
    """Refit the same peaks under the terms that they call for, and say if they came to rest."""
    follows_the_fit = scope.counting is not None or isinstance(search.terms.baseline, Shirley)
    reading = scope.reading._replace(shape_errors=_errors_seen(scope, search))
    reading = reading._replace(noise=_noise_seen(scope, search))
    fitted = np.interp(reading.trace.x, search.reading.trace.x, search.y - search.residual)
    share, last = 1.0, np.inf
    # On a baseline that was straightened, a peak must not widen until it stands for the bends.
    widest = np.interp(reading.trace.x, search.reading.trace.x, search.terms.widest)
    stiffer = _stiffer_for_misfit(search.terms.baseline, reading)
    for _ in range(tuning.MOST_TURNS):
        if scope.counting is not None:
            # Counts have the noise of their fitted means, times what step 2 found beyond that.
            deviations = scope.counting.deviations(fitted, reading.trace.weights)
            deviations *= middle(scope.reading.noise.deviations / scope.counted)
            reading = reading._replace(noise=Noise(deviations, reading.noise.length))
        terms = scope.terms(reading, stiffer or baseline_for(search))
        terms = terms._replace(widest=np.minimum(terms.widest, widest), is_pooled=is_pooled)
        search = scope.on_all_samples(search, terms)
        Sharing(search).fit()
        search.converge()
        if not follows_the_fit:
            return search, True
        change = search.y - search.residual - fitted
        weighted = change**2 @ search.stage.samples.weights
        moved = float(weighted) / (search.unit_variance * search.noise.variance)
        # The next turn would move it by a small share of what this one did.
        if moved < tuning.PRICE_PRECISION * (search.fit.n_parameters + 1) ** 1.5:
            return search, True
        share = share if moved < last else share / 2  # the weights have begun to swing
        fitted, last = fitted + share * change, moved
    return search, False


def _stiffer_for_misfit(baseline: Baseline, reading: Reading) -> Stiff | None:
    """Raise the prices that a spline pays, under the lines that have left a misfit.

    The fit counts a misfit at each sample, though it changes only several times across a line. So
    the data would far outweigh the prices, and the spline would bulge to mend the shape.
    """
    lines, misfits = reading.lines, reading.shape_errors**2
    if not (isinstance(baseline, Stiff) and misfits.any()):
        return None
    shares = misfits / (misfits + reading.noise.deviations**2)
    repeats = shares * lines.local_widths / (2 * tuning.FAR_WIDER)
    return replace(baseline, repeats=1 + np.interp(baseline.tie.means.x, reading.trace.x, repeats))


def _noise_seen(scope: Scope, search: PeakSearch) -> Noise:
    """Sharp lines can make even noise seem to vary. The residual is rid of them."""
    noise = scope.reading.noise
    if scope.counting is not None or scope.reading.trace.weights is not None:
        return noise
    if np.ptp(noise.deviations) == 0:
        return noise
    if search.reading is not scope.reading:  # bins of unequal size have unequal noise
        return noise
    left = read_noise(search.residual, None).deviations
    if np.ptp(left) == 0:
        return noise._replace(
            deviations=np.full(len(left), max(middle(noise.deviations), scope.rounding))
        )
    return noise


def _errors_seen(scope: Scope, search: PeakSearch) -> Floats:
    """Return the errors of shape, each lowered to the misfit that its line has left."""
    marks, noise = search.reading.lines.marks, search.reading.noise
    if search.terms.errors is None or not scope.settings.is_tempered:
        return np.zeros(len(scope.reading.spacing))
    reach = tuning.FAR_WIDER / 2 * marks.widths
    first, stop = (
        np.clip(marks.places + r, 0, len(search.y)).astype(np.intp) for r in (-reach, reach + 1)
    )
    squares, expected = (
        (sums[stop] - sums[first]) / (stop - first)
        for sums in (np.append(0, np.cumsum(v**2)) for v in (search.residual, noise.deviations))
    )
    misfits = np.sqrt(np.where(squares > tuning.NOISE_MARGIN**2 * expected, squares, 0))
    sizes = np.minimum(misfits, search.reading.shape_errors[marks.samples])
    short, long = (
        errors_of_shape(scope.reading.lines.marks, sizes, scope.reading.noise, power)
        for power in (4, 2)
    )
    # A line whose top is off has tails that are off too, and they must not overrule its top. But
    # where the search has found no tail, the far samples go on denying one.
    tails = np.interp(scope.reading.trace.x, search.reading.trace.x, np.abs(search.peaks))
    return np.clip(tails, short, np.maximum(short, long))


def baseline_for(search: PeakSearch) -> Baseline:
    """Return the baseline, with Shirley's step made from the present peaks."""
    if not isinstance(baseline := search.terms.baseline, Shirley):
        return baseline
    family = search.settings.shape.family
    return replace(baseline, peaks=sum_of_peaks(family, baseline.grid, own_atoms(search)))


def without_flukes(scope: Scope, search: PeakSearch) -> PeakSearch | None:
    """Drop the peaks that do not pay their price in deviance; return None if all do.

    Weighted squares overrate a few counts that come together by chance on a low background.
    """
    if scope.counting is None or scope.settings.n_peaks:
        return None
    trace, rows, means = scope.reading.trace, search.fit.rows, search.y - search.residual
    atoms, pays = own_atoms(search), np.ones(len(rows), bool)
    deviances = scope.counting.deviances(trace.y, means, trace.weights)
    is_weak = rows[:, AMPLITUDE] ** 2 < tuning.CLEAR * search.price * search.unit_variance
    for k in np.flatnonzero(is_weak):
        first, stop = np.searchsorted(search.stage.atoms.places, rows[k, CORE])
        near = slice(max(first - 1, 0), stop + 1)
        own = {name: values[k : k + 1] for name, values in atoms.items()}
        if not isinstance(scope.settings.shape, BuiltInShape):
            near = slice(None)
        part = each_peak(scope.settings.shape.family, trace.x[near], own)[:, 0]
        weights = None if trace.weights is None else trace.weights[near]
        without = scope.counting.deviances(trace.y[near], means[near] - part, weights)
        pays[k] = np.sum(without - deviances[near]) >= search.price
    return None if pays.all() else search.under(search.terms, rows[pays])


def lower_noise(scope: Scope, search: PeakSearch) -> Noise | None:
    """Lines may have raised the noise of step 2. Return the residual's, if it is far less."""
    trace, before = scope.reading.trace, scope.reading.noise
    if scope.is_noise_known or (
        search.noise.variances[-1] > 1 / tuning.NOISE_MARGIN**2 and np.ptp(before.deviations) == 0
    ):
        return None
    is_given = scope.counting is not None or trace.weights is not None
    left = read_noise(search.residual, before.deviations if is_given else None)
    floor = before.deviations * np.sqrt(scope.least_variance) if is_given else scope.rounding
    deviations = np.maximum(np.minimum(left.deviations, before.deviations), floor)
    is_lower = deviations < before.deviations / tuning.NOISE_MARGIN**2
    # A residual has no lines, so if it seems to be full of them, those are its noise.
    return left._replace(deviations=deviations) if left.is_sure and is_lower.mean() > 0.5 else None
