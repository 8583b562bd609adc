"""The search of one spectrum, and the refits that settle its weights and its baseline."""

from dataclasses import replace
from math import log

import numpy as np

from sklearn_jointscreen import _tuning as tuning
from sklearn_jointscreen._atoms.measure import Floats
from sklearn_jointscreen._continuous.mixture import AMPLITUDE, CORE, IS_LANDMARK
from sklearn_jointscreen._peaks.audit import Caveat
from sklearn_jointscreen._peaks.baselines import Baseline, Bent, Given, Polynomial, Shirley, Spline
from sklearn_jointscreen._peaks.binning import in_bins
from sklearn_jointscreen._peaks.counts import Counting
from sklearn_jointscreen._peaks.noise import Noise, read_noise
from sklearn_jointscreen._peaks.reading import (
    Reading,
    baseline_under,
    errors_of_shape,
    widest_peaks,
)
from sklearn_jointscreen._peaks.search import PeakSearch, Terms
from sklearn_jointscreen._peaks.shapes import BuiltInShape, each_peak, sum_of_peaks
from sklearn_jointscreen._peaks.sharing import Sharing
from sklearn_jointscreen._peaks.stage import Axis
from sklearn_jointscreen._peaks.table import own_parameters
from sklearn_jointscreen._peaks.trace import Mask, middle, rounding_step


class Fitting:
    def __init__(self, axis: Axis, reading: Reading, counting: Counting | None) -> None:
        self.axis, self.settings, self.counting = axis, axis.settings, counting
        self.reading, self.troubles = reading, list[Caveat]()
        # With n_peaks the user asks for the optimum itself. A user's own shape is dear to reweigh.
        self.is_built_in = isinstance(self.settings.shape, BuiltInShape)
        self.is_tempered = self.is_built_in and self.settings.n_peaks is None
        trace, deviations = reading.trace, reading.noise.deviations
        self.rounding = max(rounding_step(trace.y) / np.sqrt(12), tuning.LEAST_DEVIATION)
        self.least_variance, self.is_noise_known = self.rounding**2 * np.mean(deviations**-2), False
        if counting is not None:
            self.counted = counting.deviations(counting.smoothed(trace.y), trace.weights)
            if counting.is_plausible:
                self.least_variance = middle(self.counted / deviations) ** 2
                self.is_noise_known = counting.are_few(self.counted)

    def run(self) -> PeakSearch:
        search = self._search()
        if isinstance(search.terms.baseline, Shirley):
            # The first step came from the data. The peaks may be others on the fitted one.
            search = self._settle(search)
            search.descend()
        if self.settings.n_peaks or self.settings.shared:
            search = self._on_all_samples(
                search, self._terms(self.reading, search.terms.baseline, search)
            )
            self._meet_constraints(search)
        search = self._settle(search)
        while (fewer := self._without_flukes(search)) is not None:
            search = self._settle(fewer)
        return search

    def _search(self) -> PeakSearch:
        """Fit the landmarks with the baseline, and add the peaks that pay."""
        axis, reading = self.axis, self.reading
        baseline = baseline_under(reading, self.settings)
        if isinstance(baseline, Shirley):
            baseline = baseline.on_data(*reading.trace[1:3], self.settings.sign == "both")
        self._check_size(baseline.n_terms(axis.x))
        # A user's function may be known only at the samples.
        if self.is_built_in and not isinstance(baseline, Given):
            reading = in_bins(reading)
        if reading is not self.reading:
            axis = Axis(self.settings, reading.trace.x, None)
        search = PeakSearch(axis, reading, self._terms(reading, baseline, None), None)
        search = _away_from_anchor(search)
        n_landmarks, search = search.fit.size, _descend(search)
        if reading.envelope is not None and search.fit.size:
            better = self._on_a_better_baseline(search, search.fit.size != n_landmarks)
            search = search if better is search else _descend(better)
        return search

    def _on_all_samples(self, search: PeakSearch, terms: Terms) -> PeakSearch:
        if search.reading is self.reading:
            return search if _are_alike(terms, search.terms) else search.under(terms)
        whole = PeakSearch(self.axis, self.reading, terms, search)
        whole.peaks_left = search.peaks_left
        return whole

    def _check_size(self, n_terms: int) -> None:
        n_samples, n_peaks = len(self.reading.trace.x), self.settings.n_peaks or 0
        if n_samples - n_terms <= max(2 * n_peaks, 1):
            raise ValueError(
                f"n_samples={n_samples} is too few for a baseline of {n_terms} terms"
                + (f" and n_peaks={n_peaks}." if n_peaks else ".")
            )

    def _terms(self, reading: Reading, baseline: Baseline, last: PeakSearch | None) -> Terms:
        """A curved baseline is tied to that of the ``last`` fit, and at first to the envelope.

        Where the data determine it, it soon gets away. Under a crowd they do not, and wide peaks
        could lift the smallest misfit by sinking it.
        """
        anchor = None
        if (
            self.is_tempered
            and reading.envelope is not None
            and isinstance(baseline, Bent | Spline)
        ):
            anchor = reading.envelope.values
            if last is not None:
                anchor = np.interp(reading.trace.x, last.reading.trace.x, last.level)
        errors, deviations = reading.shape_errors * self.is_tempered, reading.noise.deviations
        if isinstance(baseline, Bent) and reading.envelope is not None:
            errors = np.maximum(errors, reading.envelope.errors)
        is_needed = (errors > deviations).any()
        return Terms(
            baseline,
            deviations,
            errors if is_needed else None,
            widest_peaks(reading, baseline),
            self.least_variance,
            self.is_noise_known,
            anchor,
        )

    def lower_noise(self, search: PeakSearch) -> Noise | None:
        """Lines may have raised the noise of step 2. Return the residual's, if it is far less."""
        trace, before = self.reading.trace, self.reading.noise
        if self.is_noise_known or (
            search.noise.variances[-1] > 1 / tuning.NOISE_MARGIN**2
            and np.ptp(before.deviations) == 0
        ):
            return None
        is_given = self.counting is not None or trace.weights is not None
        left = read_noise(search.residual, before.deviations if is_given else None)
        floor = before.deviations * np.sqrt(self.least_variance) if is_given else self.rounding
        deviations = np.maximum(np.minimum(left.deviations, before.deviations), floor)
        is_lower = deviations < before.deviations / tuning.NOISE_MARGIN**2
        return left._replace(deviations=deviations) if is_lower.mean() > 0.5 else None

    def _on_a_better_baseline(self, search: PeakSearch, has_grown: bool) -> PeakSearch:
        """The envelope rises under tails and crowds, so the fitted peaks may need fewer knots."""
        reading, x, baseline = search.reading, search.reading.trace.x, search.terms.baseline
        rows, n_terms = search.fit.rows, baseline.n_terms(x)
        is_bend = self._may_be_bends(search)
        if is_bend.any() or isinstance(baseline, Bent):
            peaks = search.peaks - self._sum_of(search, is_bend)
            chosen = baseline_under(reading, self.settings, peaks)
            if is_bend.any() and chosen.n_terms(x) > n_terms:
                terms = self._terms(reading, chosen, search)
                if terms.anchor is not None:
                    terms = terms._replace(anchor=terms.anchor + search.peaks - peaks)
                return search.under(terms, rows[~is_bend])
            if isinstance(baseline, Bent) and (has_grown or chosen.n_terms(x) < n_terms):
                search = search.under(self._terms(reading, chosen, search))
        if n_terms == 1:
            return search
        if self.settings.baseline == "spline" or not self._may_be_straight(search):
            return search
        price = log(len(x)) * search.unit_variance * search.noise.variances[-1]
        for degree in (1, 0):
            if (saved := search.terms.baseline.n_terms(x) - degree - 1) > 0:
                # The peaks stay as narrow as they were, or they could take the bends for their own.
                straight = Polynomial(baseline.low, baseline.high, degree)
                other = search.under(
                    search.terms._replace(baseline=straight, anchor=None, is_held=False)
                )
                if other.fit.squares > search.fit.squares + saved * price:
                    break
                search = other
        return search

    def _may_be_bends(self, search: PeakSearch) -> Mask:
        """Mark the peaks at no landmark that are cut off by an end, or far wider than the lines."""
        reading, rows = search.reading, search.fit.rows
        if not self.is_built_in or self.settings.has_own_center:
            return np.zeros(len(rows), bool)
        table, x = self.settings.shape.measure(search.parameters, len(rows)), reading.trace.x
        usual = np.maximum(reading.lines.usual, reading.lines.covering) * reading.spacing
        is_wide = table["fwhm"] > 2 * np.interp(table["center"], x, usual)
        is_cut = np.minimum(table["center"] - x[0], x[-1] - table["center"]) < table["fwhm"]
        return (rows[:, IS_LANDMARK] == 0) & (is_cut | (is_wide & (not self.settings.has_own_fwhm)))

    def _sum_of(self, search: PeakSearch, chosen: Mask) -> Floats:
        coef, parameters = own_parameters(search)
        atoms = {name: values[chosen] for name, values in (parameters | {"coef": coef}).items()}
        return sum_of_peaks(self.settings.shape.family, search.reading.trace.x, atoms)

    def _may_be_straight(self, search: PeakSearch) -> bool:
        """Say whether the bends of the baseline are small enough for the peaks to take over."""
        x, weights = search.reading.trace.x, search.stage.samples.weights
        level = search.level
        places = x - np.average(x, weights=weights)
        level = level - np.average(level, weights=weights)
        bends = level - places * (weights * places @ level) / (weights * places @ places)
        room = tuning.CLEAR**2 * search.unit_variance * search.terms.baseline.n_terms(x)
        return bool(weights @ bends**2 < room + tuning.FLANK**2 * (weights @ search.peaks**2))

    def _meet_constraints(self, search: PeakSearch) -> None:
        """Go from the peaks that were found freely to ``n_peaks``, with ``shared`` values."""
        count = self.settings.n_peaks
        if count:
            search.keep_count(count)
        for _ in range(tuning.MOST_TURNS if self.settings.shared else 0):
            Sharing(search).fit()
            size, squares = search.fit.size, search.fit.squares
            if count:
                search.keep_count(count)
            else:
                search.descend()
            if size == search.fit.size and search.fit.squares > squares - search.prices[0]:
                break

    def _settle(self, search: PeakSearch) -> PeakSearch:
        """Refit the same peaks under the terms that they call for, until nothing moves."""
        follows_the_fit = self.counting is not None or isinstance(search.terms.baseline, Shirley)
        reading = self.reading._replace(shape_errors=self._errors_seen(search))
        reading = reading._replace(noise=self._noise_seen(search))
        fitted = np.interp(reading.trace.x, search.reading.trace.x, search.y - search.residual)
        share, last = 1.0, np.inf
        for _ in range(tuning.MOST_TURNS):
            if self.counting is not None:
                # Counts have the noise of their fitted means, times what step 2 found beyond that.
                deviations = self.counting.deviations(fitted, reading.trace.weights)
                deviations *= middle(self.reading.noise.deviations / self.counted)
                reading = reading._replace(noise=Noise(deviations, reading.noise.length))
            terms = self._terms(reading, self._baseline_for(search), search)
            search = self._on_all_samples(search, terms)
            Sharing(search).fit()
            search.converge()
            if not follows_the_fit:
                return search
            change = search.y - search.residual - fitted
            weighted = change**2 @ search.stage.samples.weights
            moved = float(weighted) / (search.unit_variance * search.noise.variance)
            # The next turn would move it by a small share of what this one did.
            if moved < tuning.PRICE_PRECISION * (search.fit.n_parameters + 1) ** 1.5:
                return search
            share = share if moved < last else share / 2  # the weights have begun to swing
            fitted, last = fitted + share * change, moved
        self.troubles = [Caveat("unsettled")]
        return search

    def _noise_seen(self, search: PeakSearch) -> Noise:
        """Sharp lines can make even noise seem to vary. The residual is rid of them."""
        noise = self.reading.noise
        if self.counting is not None or self.reading.trace.weights is not None:
            return noise
        if np.ptp(noise.deviations) == 0:
            return noise
        if search.reading is not self.reading:  # bins of unequal size have unequal noise
            return noise
        left = read_noise(search.residual, None).deviations
        if np.ptp(left) == 0:
            return noise._replace(
                deviations=np.full(len(left), max(middle(noise.deviations), self.rounding))
            )
        return noise

    def _errors_seen(self, search: PeakSearch) -> Floats:
        """Return the errors of shape, each lowered to the misfit that its line has left."""
        marks, noise = search.reading.lines.marks, search.reading.noise
        if search.terms.errors is None or not self.is_tempered:
            return np.zeros(len(self.reading.spacing))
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
        return errors_of_shape(self.reading.lines.marks, sizes, self.reading.noise)

    def _baseline_for(self, search: PeakSearch) -> Baseline:
        if not isinstance(baseline := search.terms.baseline, Shirley):
            return baseline
        coef, parameters = own_parameters(search)
        family = self.settings.shape.family
        return replace(
            baseline, peaks=sum_of_peaks(family, baseline.grid, parameters | {"coef": coef})
        )

    def _without_flukes(self, search: PeakSearch) -> PeakSearch | None:
        """Drop the peaks that do not pay their price in deviance; return None if all do.

        Weighted squares overrate a few counts that come together by chance on a low background.
        """
        if self.counting is None or self.settings.n_peaks:
            return None
        trace, rows, means = self.reading.trace, search.fit.rows, search.y - search.residual
        (coef, parameters), pays = own_parameters(search), np.ones(len(rows), bool)
        deviances = self.counting.deviances(trace.y, means, trace.weights)
        is_weak = rows[:, AMPLITUDE] ** 2 < tuning.CLEAR * search.price * search.unit_variance
        for k in np.flatnonzero(is_weak):
            first, stop = np.searchsorted(search.stage.atoms.places, rows[k, CORE])
            near = slice(max(first - 1, 0), stop + 1)
            own = {
                name: values[k : k + 1] for name, values in (parameters | {"coef": coef}).items()
            }
            if not isinstance(self.settings.shape, BuiltInShape):
                near = slice(None)
            part = each_peak(self.settings.shape.family, trace.x[near], own)[:, 0]
            weights = None if trace.weights is None else trace.weights[near]
            without = self.counting.deviances(trace.y[near], means[near] - part, weights)
            pays[k] = np.sum(without - deviances[near]) >= search.price
        return None if pays.all() else search.under(search.terms, rows[pays])


def _are_alike(terms: Terms, others: Terms) -> bool:
    """Say whether two sets of terms have the same baseline and the same weights."""
    is_plain = terms.errors is None and others.errors is None
    is_plain &= others.anchor is None
    return is_plain and terms.baseline is others.baseline and terms.deviations is others.deviations


def _away_from_anchor(search: PeakSearch) -> PeakSearch:
    """Tie the baseline anew, if the tie and not the data makes a good part of the misfit.

    Lines of exactly the right shape determine the baseline even under their tails. Then a fit with
    no tie at all is far better, and the baseline is tied there.
    """
    pull = search.fit.residual[len(search.y) :]
    if pull @ pull <= tuning.FLANK**2 * search.fit.squares + search.precision:
        return search
    free = search.under(search.terms._replace(anchor=None))
    best = free if free.fit.squares < search.fit.squares / 2 else search
    return best.under(search.terms._replace(anchor=best.level))


def _descend(search: PeakSearch) -> PeakSearch:
    """A spline is held still meanwhile, or wide peaks would pay by cancelling its bends."""
    if isinstance(search.terms.baseline, Bent):
        search = search.under(search.terms._replace(anchor=search.level, is_held=True))
    search.descend()
    return search
