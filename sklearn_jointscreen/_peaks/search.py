"""The search for components, under the rule for what counts as a peak, on one baseline."""

from math import sqrt

import numpy as np
from numpy.typing import NDArray

from sklearn_jointscreen import _tuning as tuning
from sklearn_jointscreen._atoms.measure import Floats
from sklearn_jointscreen._continuous.compiled import LocalFit, PeakMoves
from sklearn_jointscreen._continuous.components import Search
from sklearn_jointscreen._continuous.mixture import (
    AMPLITUDE,
    EXTENT,
    HELD,
    POINT,
    TRIED,
    Problem,
    atom_rows,
)
from sklearn_jointscreen._peaks.noise import (
    EXTENTS,
    Noise,
    rounding_variance,
    shape_of_distribution,
    surprise,
)
from sklearn_jointscreen._peaks.shapes import Parameters
from sklearn_jointscreen._peaks.stage import Stage

SYMMETRIC = 1 << 3  # the bit of ``HELD`` that fixes the asymmetry of a split peak


class PeakSearch(Search):
    """The prices rest on the noise, which is estimated anew whenever the residual has changed."""

    moves_type = PeakMoves
    fit: PeakMoves

    def __init__(
        self, stage: Stage, y: Floats, start: Floats | None = None, precision: float = 0.0
    ) -> None:
        """y is in the order of the stage's samples, and has a range of about 1.

        ``precision`` is a gain that is too small to matter, until the prices are known.
        """
        self.precision, self.rounding = precision, rounding_variance(y)
        self.stage, self.y, self.settings = stage, y, stage.settings
        signed, samples = self.settings.sign == "both", stage.samples
        problem = Problem(stage.atoms, samples.reduce(y), signed, stage.probes)
        self.ranges = problem.spaces[0].ranges
        self.low, self.high = self.ranges.low.copy(), self.ranges.high.copy()
        start = atom_rows() if start is None else self._restarted(start)
        super().__init__(problem, start, samples.n - len(samples.basis))
        self.fit.asymmetry_costs = self.settings.shape.asymmetry_costs
        self.fit.most_parameters = int(
            tuning.MOST_PARAMETER_SHARE * (stage.n_places - len(samples.basis))
        )
        self.price = stage.min_snr**2  # in variances of the noise
        self.estimated_at = self.measured_at = -1.0  # the squared residual at those times
        self.least_squares = np.inf
        self.widest_start = np.inf  # the extent beyond which no candidate is tried
        self.round_discount, self.size_before = tuning.ROUND_DISCOUNT, 0
        self.is_bold = True  # no bold round has failed yet
        self.is_choosing = True  # the number of peaks; else a peak costs nothing

    def _polish(self, steps: int = tuning.POLISH_STEPS) -> None:
        least = tuning.ROUGH_SHARE * (self.fit.squares + self.fit.exact_fit) / len(self.y)
        self.fit.polish(max(least, self.precision), steps)
        self.fit.measure_all()

    @property
    def measures(self) -> Parameters:
        """The centre and FWHM of each peak, in the order of the fit's rows."""
        if self.fit.squares != self.measured_at:
            parameters = self.ranges.parameters(self.fit.rows[:, POINT])
            self._measures = self.settings.shape.measure(parameters, self.fit.size)
            self.measured_at = self.fit.squares
        return self._measures

    def free_coordinates(self) -> NDArray[np.bool_]:
        """Say of each coordinate of each peak whether the fit may move it."""
        held = self.fit.rows[:, HELD].astype(int)[:, np.newaxis] >> np.arange(len(self.low))
        return (self.low < self.high) & (held % 2 == 0)

    def _restarted(self, rows: Floats) -> Floats:
        """What was tried on another baseline, or with other shared values, proves nothing now."""
        rows = self._clipped(rows.copy())
        rows[:, TRIED] = 0
        return rows

    def _clipped(self, rows: Floats) -> Floats:
        points = rows[:, POINT][:, : len(self.low)]
        np.minimum(np.maximum(points, self.low), self.high, out=points)
        return rows

    def hold(self, axes: list[int], values: Floats, rows: Floats) -> None:
        """Start from some peaks, with some coordinates fixed for them and for all that follow."""
        self.low[axes] = self.high[axes] = values
        for axis, value in zip(axes, values, strict=True):
            self.fit.hold(axis, value)
        self.fit.start(self._restarted(rows), 0)
        self.least_squares = np.inf

    @property
    def noise(self) -> Noise:
        self._estimate()
        return self._noise

    @property
    def signal(self) -> Floats:
        """The weighted sum of the peaks, at each sample."""
        self._estimate()
        return self._signal

    def _estimate(self) -> None:
        fit = self.fit
        if fit.squares != self.estimated_at:
            fit.measure_all()
            residual, self.estimated_at = fit.residual, fit.squares
            self._signal = self.problem.y + fit.in_baseline() @ self.stage.samples.basis - residual
            n_fitted = fit.n_parameters + len(self.stage.samples.basis)
            misfit = self.settings.shape_error * np.abs(self._signal)
            self._noise = Noise(residual, misfit, n_fitted, self.rounding)

    def _set_rate(self, discount: float | Floats | None = None) -> None:
        """Price the peaks by the noise, or by a share of it where it may hold further peaks."""
        noise = self.noise
        variances = noise.variances * (noise.doubts if self.settings.min_snr is None else 1)
        if discount is not None and not noise.is_white:
            variances = np.maximum(discount * noise.variances, self.noise.floor)
        self.fit.prices = self.fit.shadow_prices = self.prices = self.price * variances
        if variances[-1] > noise.most_variance:
            self.fit.prices = self.prices = self.price * np.minimum(variances, noise.most_variance)
        self.fit.precision = self.precision = (
            tuning.PRICE_PRECISION * self.prices[len(EXTENTS) // 4]
        )
        self.fit.height_price = self.price * noise.growth_with(self.signal)
        self.fit.shape_error = self.settings.shape_error if self.is_choosing else 0

    def _starts(self, probes: Floats) -> Floats:
        rows = atom_rows(0, self.settings.shape.starts(probes, self.stage.unit))
        rows[:, HELD] = SYMMETRIC * self.fit.asymmetry_costs
        return self._clipped(rows)

    def _candidates(self) -> Floats:
        (found,) = self._survey()
        good = np.flatnonzero(found.scores >= sqrt(tuning.HIDDEN_SHARE * self.prices[0]))
        if self.widest_start < np.inf:
            good = good[self.stage.extents(found.points[good]) < self.widest_start]
        good = good[np.argsort(-found.scores[good], kind="stable")]
        rows = self._starts(found.points[good])
        if len(rows) == len(good):
            rows[:, AMPLITUDE] = found.scores[good]
            return rows
        self.fit.rescore(rows)
        return rows[np.argsort(-rows[:, AMPLITUDE], kind="stable")]

    def least_amplitudes(self) -> Floats:
        """Return the amplitude at which each peak would have ``min_snr``."""
        return np.sqrt(self.price * self.noise.variance_for_snr(self.fit.rows[:, EXTENT]))

    def rough_gain(self) -> float:
        """Return at no cost, beyond a survey, a little less than ``best_gain``."""
        self._survey()
        return self.best_score() ** 2

    def best_gain(self) -> float:
        """Return about what the best further peak would take off the squared residual."""
        (found,) = self._survey()
        best = np.argsort(-found.scores)[: tuning.RESCORED]
        rows = self._starts(found.points[best])
        self.fit.rescore(rows)
        return float(rows[:, AMPLITUDE].max(initial=0)) ** 2

    def tidy(self) -> None:
        """Give each peak the shape that pays, and drop those that do not pay at all."""
        self._set_rate()
        if self.fit.reshape():
            self._polish()
        self._prune()

    def part_of(self, chosen: NDArray[np.bool_]) -> Floats:
        """Return the sum of some of the peaks, weighted and without the baseline."""
        some = self.problem.new_fit(LocalFit, True)
        some.start(self.fit.rows[chosen], 0)
        return self.problem.y - some.residual

    def grow(self, least_share: float = tuning.PEAK_ROUND_SHARE) -> bool:
        """Add the peaks that may pay, and say if there were any. ``settle`` must follow.

        Peaks that are not yet fitted make the residual look like correlated noise, and so can hide
        themselves. If one shows despite that, others may join it at a discount.
        """
        self.least_squares, noise = min(self.least_squares, self.fit.squares), self.noise
        discount, self.size_before = None, self.fit.size
        if not noise.is_white:
            # A peak at the threshold adds about this share to the variance for its own extent.
            own_share = tuning.HIDDEN_PEAKS * self.price * np.minimum(EXTENTS / len(self.y), 0.25)
            if self._shows_despite(np.maximum(noise.variances / (1 + own_share), self.noise.floor)):
                discount = 1 / (self.round_discount + own_share)
        return self._grow(least_share, discount)

    def _shows_despite(self, variances: Floats) -> bool:
        """Say whether some probe of the survey stands out of noise of these variances."""
        (found,) = self._survey()
        own = np.interp(self.stage.extents(found.points), EXTENTS, variances)
        return bool((found.scores**2 > self.price * own).any())

    def grow_narrow(self, extent: float) -> bool:
        """Add the peaks of less than some extent that pay, and say if there were any."""
        self.widest_start, size = extent, self.fit.size
        self._grow(tuning.PEAK_ROUND_SHARE)
        self.widest_start = np.inf
        return self.fit.size > size

    def settle(self, has_grown: bool) -> bool:
        """End a round, and say if it helped.

        Prices change with the noise, so moves could undo each other for ever. A round therefore
        counts only if it leaves a smaller residual than any before it.
        """
        self.peaks_left = self.fit.crowded
        if has_grown:
            n_added = self.fit.size - self.size_before
            self.tidy()
            if 2 * (self.fit.size - self.size_before) < n_added:
                self.round_discount = 1.0  # it has mostly let in noise
            if self._has_improved():
                return True
        return self._try_boldly() and self._has_improved()

    def exchange(self) -> bool:
        """Try other ways to divide each group of overlapping peaks, and say if one is better."""
        self.least_squares = min(self.least_squares, self.fit.squares)
        self._exchange()
        self.tidy()
        return self._has_improved()

    def _has_improved(self) -> bool:
        return self.fit.squares < self.least_squares - self.noise.variance

    def descend(self) -> None:
        while self.settle(self.grow()):
            pass

    def _try_boldly(self) -> bool:
        """Take what looks like correlated noise for peaks; keep them if they explain it better.

        Many peaks of like height hide each other beyond what the discount of a round allows for.
        """
        fit = self.fit
        if not (self.is_bold and self.is_residual_smooth()):
            return False
        is_peaked = self._looks_like_peaks()
        if not (is_peaked or self._has_few_large_bumps()):
            return False
        kept, before = fit.rows, fit.residual
        if self._grow(tuning.PEAK_ROUND_SHARE, 1 / tuning.BOLD_DISCOUNT):
            was_crowded = fit.crowded
            self.tidy()
            cost = self.price * (fit.size - len(kept)) * (tuning.BOLD_PRICE if is_peaked else 1)
            if 0 < cost < surprise(before) - surprise(fit.residual):
                self.peaks_left = was_crowded
                return True
            fit.start(kept, 0)
        self.is_bold = False
        return False

    def is_residual_smooth(self) -> bool:
        """Say whether white noise is only a small part of the residual."""
        return (
            not self.noise.is_white and self.noise.variance > tuning.BOLD_EXCESS * self.noise.floor
        )

    def _looks_like_peaks(self) -> bool:
        skewness, kurtosis = shape_of_distribution(self.noise.trust * self.fit.residual)
        if self.problem.signed:
            skewness = max(abs(skewness), kurtosis / 2)
        return bool(skewness > tuning.BOLD_SKEWNESS or kurtosis < tuning.BOLD_KURTOSIS)

    def _has_few_large_bumps(self) -> bool:
        noise = self.noise
        n_bumps = len(self.y) * noise.variance / noise.variances[-1]
        is_small = sqrt(noise.variance) < tuning.BOLD_SHARE * np.abs(self.signal).max()
        return bool(n_bumps < tuning.FEW_BUMPS and not is_small)

    def keep_count(self, count: int) -> None:
        """Find the best so many peaks, whether they pay or not; then let asymmetries pay."""
        price, self.price, self.is_choosing = self.price, 0.0, False
        self.fit.most_parameters = 2**30
        self._set_rate()
        self.by_count(count)
        self.price, self.is_choosing = price, True
        self._set_rate()
        if self.fit.reshape(False):
            self._polish()

    def converge(self) -> None:
        """Take the peaks to within a thousandth of their standard errors of the optimum."""
        self.fit.polish(1e-6 * self.fit.squares / self.n_free, 2 * tuning.POLISH_STEPS)

    def points_the_other_way(self) -> bool:
        """Say whether a peak that is upside down would explain the data far better than any."""
        y = self.problem.y
        if self.problem.signed or len(y) < 50 or shape_of_distribution(y)[0] > -1:
            return False
        found = self.problem.scans[0].survey(y)
        return bool(found.lowest**2 > tuning.DIP_RATIO * found.scores.max(initial=0) ** 2)

    def remaining_snr(self) -> float:
        """Bound the signal-to-noise ratio of any further peak, with all else held fixed."""
        (scan,), noise = self.problem.scans, self.noise
        deviations = np.sqrt(noise.variance_for_snr(self.stage.cell_extents))
        typical = sqrt(deviations.min() * deviations.max())
        scan.hurried_search(self.fit.residual, tuning.USUAL_BEST * self.stage.min_snr * typical)
        ratios = scan.tops() / deviations
        return self.settings.shape.mixture * max(0.0, float(ratios.max()))
