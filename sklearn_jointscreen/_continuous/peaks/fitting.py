"""Step 5 as a whole: from the landmarks and the envelope to peaks that meet all constraints."""

from sklearn_jointscreen._continuous.peaks import tuning
from sklearn_jointscreen._continuous.peaks.baselines import Bent, Given, Shirley
from sklearn_jointscreen._continuous.peaks.binning import in_bins
from sklearn_jointscreen._continuous.peaks.choosing import baseline_under
from sklearn_jointscreen._continuous.peaks.merging import with_feet_merged
from sklearn_jointscreen._continuous.peaks.scope import Scope
from sklearn_jointscreen._continuous.peaks.search import PeakSearch
from sklearn_jointscreen._continuous.peaks.settling import baseline_for, settle, without_flukes
from sklearn_jointscreen._continuous.peaks.sharing import Sharing
from sklearn_jointscreen._continuous.peaks.stage import Axis
from sklearn_jointscreen._continuous.peaks.stiffening import (
    on_a_better_baseline,
    without_humps,
    without_wings,
)
from sklearn_jointscreen._continuous.tuning import FIRST_STEPS


def fit_peaks(scope: Scope) -> tuple[PeakSearch, bool]:
    """Return the finished search on all the samples, and say if it has settled."""
    search, settings = _search(scope), scope.settings
    if isinstance(search.terms.baseline, Shirley):
        # The first step came from the data. The peaks may be others on the fitted one.
        search = settle(scope, search, is_pooled=False)[0]
        search.descend()
    if settings.n_peaks or settings.shared:
        terms = scope.terms(scope.reading, search.terms.baseline)
        _meet_constraints(search := scope.on_all_samples(search, terms))
    search, has_settled = settle(scope, search, settings.pools_shapes)
    # With the weights that they now have, two peaks may have moved to one place.
    if (merged := with_feet_merged(search)) is not search:
        search, has_settled = settle(scope, merged, settings.pools_shapes)
    while (fewer := without_flukes(scope, search)) is not None:
        search, has_settled = settle(scope, fewer, settings.pools_shapes)
    return search, has_settled


def _search(scope: Scope) -> PeakSearch:
    """Fit the landmarks with the baseline, and add the peaks that pay."""
    axis, reading = scope.axis, scope.reading
    baseline = baseline_under(reading, scope.settings)
    if isinstance(baseline, Shirley):
        baseline = baseline.on_data(*reading.trace[1:3], scope.settings.sign == "both")
    _check_size(scope, baseline.n_terms(axis.x))
    # A user's function may be known only at the samples.
    if scope.is_built_in and not isinstance(baseline, Given):
        reading = in_bins(reading)
    if reading is not scope.reading:
        axis = Axis(scope.settings, reading.trace.x, None)
    search = PeakSearch(axis, reading, scope.terms(reading, baseline), None)
    if isinstance(baseline, Shirley):
        search = _on_own_step(search)
    n_landmarks, search = search.fit.size, _descend(without_humps(scope, search))
    if reading.envelope is not None and search.fit.size:
        better = on_a_better_baseline(scope, search, search.fit.size != n_landmarks)
        search = without_wings(scope, search if better is search else _descend(better))
    return with_feet_merged(search)


def _check_size(scope: Scope, n_terms: int) -> None:
    n_samples, n_peaks = len(scope.reading.trace.x), scope.settings.n_peaks or 0
    if n_samples - n_terms <= max(2 * n_peaks, 1):
        raise ValueError(
            f"n_samples={n_samples} is too few for a baseline of {n_terms} terms"
            + (f" and n_peaks={n_peaks}." if n_peaks else ".")
        )


def _on_own_step(search: PeakSearch) -> PeakSearch:
    """Put the landmarks on Shirley's step of their own, or the search would fit a wrong one."""
    for _ in range(tuning.MOST_TURNS * (search.fit.size > 0)):
        other = search.under(search.terms._replace(baseline=baseline_for(search)))
        if other.fit.squares > search.fit.squares - search.price * search.unit_variance:
            return min(search, other, key=lambda own: own.fit.squares)
        search = other
    return search


def _descend(search: PeakSearch) -> PeakSearch:
    """A spline is held still meanwhile, or wide peaks would pay by cancelling its bends."""
    has_no_start = search.fit.size == 0 < search.reading.lines.marks.size  # it lies on the lines
    if isinstance(search.terms.baseline, Bent) and not has_no_start:
        search.drop_needless()  # once it is held, it could not take over a peak that is only a bend
        search = search.under(search.terms._replace(held=(search.level, search.baseline_coef)))
    search.descend()
    return search


def _meet_constraints(search: PeakSearch) -> None:
    """Go from the peaks that were found freely to ``n_peaks``, with ``shared`` values."""
    count = search.settings.n_peaks
    if count:
        search.keep_count(count)
    for _ in range(FIRST_STEPS if search.settings.shared else 0):
        Sharing(search).fit()
        size, squares = search.fit.size, search.fit.squares
        if count:
            search.keep_count(count)
        else:
            search.descend()
        if size == search.fit.size and search.fit.squares > squares - search.prices[0]:
            break
