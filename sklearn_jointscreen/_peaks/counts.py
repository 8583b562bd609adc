"""A spectrum of counts, whose likelihood is highest where weights of 1 / mean give that mean."""

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import kl_div

from sklearn_jointscreen import _tuning as tuning
from sklearn_jointscreen._api.counts import check_counts
from sklearn_jointscreen._atoms.measure import Floats
from sklearn_jointscreen._peaks.search import PeakSearch
from sklearn_jointscreen._peaks.sharing import Sharing
from sklearn_jointscreen._peaks.spectrum import (
    Found,
    Spectrum,
    find_peaks,
    own_stages,
    report,
    unit_of,
)
from sklearn_jointscreen._peaks.stage import Settings, Stage, make_stages


def fit_counts(stages: list[Stage], y: Floats, weights: Floats | None = None) -> Spectrum:
    """Search under the variances that the counts suggest, and again under those of that fit."""
    counts = _Counts(own_stages(stages, y, weights)[0], y)
    mean = uniform_filter1d(counts.values, tuning.COUNTS_SMOOTHED, mode="reflect")
    # A stretch that has no count by chance must not get a huge weight.
    mean = np.maximum(mean, min(1, counts.values.mean()))
    for _ in range(2):
        found, mean = counts.settle(find_peaks(counts.stages_for(mean), y, counts.unit))
        while (fewer := counts.without_flukes(found)) is not None:
            found, mean = counts.settle(fewer)
    return report(*found)


class _Counts:
    """One spectrum of counts. Its vectors hold the samples with a weight, in the order of x."""

    def __init__(self, stage: Stage, y: Floats) -> None:
        self.stage, self.unit = stage, unit_of(stage, y)
        weights = None if stage.weights is None else stage.weights[np.newaxis]
        self.values = check_counts(y[np.newaxis], weights, "y")[0, stage.samples.kept]
        # Nothing keeps a baseline above zero, so below this mean the loss goes on as a parabola.
        self.least_mean = tuning.LEAST_COUNT * (min(1, float(self.values.mean())) or 1)

    def stages_for(self, mean: Floats) -> list[Stage]:
        settings, weights = self._weigh(mean)
        return make_stages(settings, self.stage.x, weights)

    def _weigh(self, mean: Floats) -> tuple[Settings, Floats]:
        """Return the settings and sample weights of counts whose variance is this mean."""
        samples, weights = self.stage.samples, np.zeros(len(self.stage.x))
        weights[samples.kept] = own = samples.weights / np.maximum(mean, self.least_mean)
        variance = 1 / own.mean()
        settings = self.stage.settings._replace(
            least_variance=variance / self.unit**2, is_noise_known=variance < tuning.FEW_COUNTS
        )
        return settings, weights

    def _mean_of(self, search: PeakSearch) -> Floats:
        residual = search.fit.residual / np.sqrt(search.stage.samples.weights)
        return np.maximum(self.values - self.unit * residual, self.least_mean)

    def without_flukes(self, found: Found) -> Found | None:
        """Drop the peaks that do not pay their price in deviance; return None if all do.

        Weighted squares overrate a few counts that come together by chance on a low background.
        """
        search, weights = found.search, self.stage.samples.weights
        mean, roots = self._mean_of(search), np.sqrt(search.stage.samples.weights)
        deviances, pays = kl_div(self.values, mean), np.ones(search.fit.size, bool)
        for peak in range(0 if search.settings.n_peaks else len(pays)):
            part = self.unit * search.part_of(np.arange(len(pays)) == peak) / roots
            without = kl_div(self.values, np.maximum(mean - part, self.least_mean))
            pays[peak] = 2 * weights @ (without - deviances) >= search.price
        if pays.all():
            return None
        fewer = PeakSearch(search.stage, search.y, search.fit.rows[pays])
        fewer.peaks_left = search.peaks_left
        return found._replace(search=fewer)

    def settle(self, found: Found) -> tuple[Found, Floats]:
        """Weigh by the fit and fit again, with the same peaks, until nothing moves."""
        search, mean, share, last = found.search, self._mean_of(found.search), 1.0, np.inf
        for _ in range(tuning.COUNT_TURNS):
            settings, weights = self._weigh(mean)
            stage = Stage(settings, self.stage.x, weights, search.stage.baseline)
            search = PeakSearch(stage, search.y, search.fit.rows)
            search.peaks_left = found.search.peaks_left
            Sharing(search).fit()
            search.converge()
            change = self._mean_of(search) - mean
            if (moved := float(change @ (change / mean))) < tuning.SETTLED_COUNTS:
                return found._replace(search=search, caveats=found.caveats - {"counts"}), mean
            share = share if moved < last else share / 2  # the weights have begun to swing
            mean, last = mean + share * change, moved
        return found._replace(search=search, caveats=found.caveats | {"counts"}), mean
