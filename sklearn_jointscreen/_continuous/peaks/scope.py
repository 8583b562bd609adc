"""What all the fits of one spectrum have in common, and the terms that follow from it."""

import numpy as np

from sklearn_jointscreen._continuous.peaks.baselines import Baseline, Bent
from sklearn_jointscreen._continuous.peaks.choosing import widest_peaks
from sklearn_jointscreen._continuous.peaks.counts import Counting
from sklearn_jointscreen._continuous.peaks.reading import Reading
from sklearn_jointscreen._continuous.peaks.search import Conditions, PeakSearch
from sklearn_jointscreen._continuous.peaks.shapes import BuiltInShape
from sklearn_jointscreen._continuous.peaks.stage import Axis
from sklearn_jointscreen._continuous.peaks.trace import least_deviation, middle


class Scope:
    """``reading`` has all the samples. A search may be on bins of them."""

    def __init__(self, axis: Axis, reading: Reading, counting: Counting | None) -> None:
        self.axis, self.settings, self.counting = axis, axis.settings, counting
        self.reading = reading
        self.is_built_in = isinstance(self.settings.shape, BuiltInShape)
        trace, deviations = reading.trace, reading.noise.deviations
        self.rounding = least_deviation(trace.y)
        self.least_variance, self.is_noise_known = self.rounding**2 * np.mean(deviations**-2), False
        if counting is not None:
            self.counted = counting.deviations(counting.smoothed(trace.y), trace.weights)
            if counting.is_plausible:
                self.least_variance = middle(self.counted / deviations) ** 2
                self.is_noise_known = counting.are_few(self.counted)

    def terms(self, reading: Reading, baseline: Baseline) -> Conditions:
        errors = reading.shape_errors * self.settings.is_tempered
        deviations = reading.noise.deviations
        if isinstance(baseline, Bent) and reading.envelope is not None:
            errors = np.maximum(errors, reading.envelope.errors)
        is_needed = (errors > deviations).any()
        return Conditions(
            baseline,
            deviations,
            errors if is_needed else None,
            widest_peaks(reading, baseline),
            self.least_variance,
            self.is_noise_known,
        )

    def on_all_samples(self, search: PeakSearch, terms: Conditions) -> PeakSearch:
        """Return the same peaks under other terms, and out of their bins."""
        if search.reading is self.reading:
            if not _are_alike(terms, search.terms):
                return search.under(terms)
            if terms.is_pooled:
                search.pool()
            return search
        whole = PeakSearch(self.axis, self.reading, terms, search)
        whole.peaks_left = search.peaks_left
        return whole


def _are_alike(terms: Conditions, others: Conditions) -> bool:
    """Say whether two sets of terms have the same baseline and the same weights."""
    is_plain = terms.errors is None and others.errors is None
    is_plain &= others.held is None
    return is_plain and terms.baseline is others.baseline and terms.deviations is others.deviations
