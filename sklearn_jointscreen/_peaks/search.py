"""The search for components, under the rule for what counts as a peak, on one baseline."""

from math import sqrt

import numpy as np

from sklearn_jointscreen import _tuning as tuning
from sklearn_jointscreen._atoms.measure import Floats
from sklearn_jointscreen._continuous.compiled import PeakMoves
from sklearn_jointscreen._continuous.components import Search
from sklearn_jointscreen._continuous.mixture import AMPLITUDE, HELD, POINT, Problem, atom_rows
from sklearn_jointscreen._peaks.noise import Noise, surprise, white_variance
from sklearn_jointscreen._peaks.stage import Stage

SYMMETRIC = 1 << 3  # the bit of ``HELD`` that fixes the asymmetry of a split peak


class PeakSearch(Search):
    """The prices rest on the noise, which is estimated anew whenever the residual has changed."""

    moves_type = PeakMoves
    fit: PeakMoves

    def __init__(self, stage: Stage, y: Floats, start: Floats | None = None) -> None:
        """y is in the order of the stage's samples, and has a range of about 1."""
        self.stage, self.y, self.settings = stage, y, stage.settings
        signed, samples = self.settings.sign == "both", stage.samples
        problem = Problem(stage.atoms, samples.reduce(y), signed, stage.probes)
        self.ranges = problem.spaces[0].ranges
        self.low, self.high = self.ranges.low.copy(), self.ranges.high.copy()
        start = atom_rows() if start is None else self.clipped(start)
        super().__init__(problem, start, samples.n - len(samples.basis))
        self.fit.asymmetry_costs = self.settings.shape.asymmetry_costs
        self.fit.most_parameters = max(self.n_free // 2, min(self.n_free - 1, 5))
        self.price = stage.min_snr**2  # in variances of the noise
        self.estimated_at, self.least_squares = -1.0, np.inf
        self.is_bold = True  # no bold round has failed yet
        self.is_choosing = True  # the number of peaks; else a peak costs nothing

    def clipped(self, rows: Floats) -> Floats:
        points = rows[:, POINT][:, : len(self.low)]
        np.minimum(np.maximum(points, self.low), self.high, out=points)
        return rows

    def hold(self, axes: list[int], values: Floats, rows: Floats) -> None:
        """Start from some peaks, with some coordinates fixed for them and for all that follow."""
        self.low[axes] = self.high[axes] = values
        for axis, value in zip(axes, values, strict=True):
            self.fit.hold(axis, value)
        self.fit.start(self.clipped(rows.copy()), 0)
        self.least_squares = np.inf

    @property
    def noise(self) -> Noise:
        fit = self.fit
        if fit.squares != self.estimated_at:
            self.signal, self.estimated_at = fit.signal(), fit.squares
            n_fitted = fit.n_parameters + len(self.stage.samples.basis)
            misfit = self.settings.shape_error * np.abs(self.signal)
            self._noise = Noise(fit.residual, misfit, n_fitted)
        return self._noise

    def _set_rate(self, discount: float = 1.0) -> None:
        noise = self.noise
        variances = noise.variances * (noise.doubt if self.settings.min_snr is None else 1)
        if discount < 1:
            floor = min(white_variance(self.fit.residual), noise.variance)
            variances = np.maximum(discount * variances, floor)
        self.fit.prices = self.prices = self.price * variances
        self.fit.shape_error = self.settings.shape_error if self.is_choosing else 0

    def _candidates(self) -> Floats:
        (found,) = self._survey()
        good = np.flatnonzero(found.scores >= sqrt(tuning.HIDDEN_SHARE * self.prices[0]))
        good = good[np.argsort(-found.scores[good], kind="stable")]
        rows = atom_rows(0, self.settings.shape.starts(found.points[good], self.stage.unit))
        rows[:, HELD] = SYMMETRIC * self.fit.asymmetry_costs
        self.clipped(rows)
        if len(rows) == len(good):
            rows[:, AMPLITUDE] = found.scores[good]
            return rows
        self.fit.rescore(rows)
        return rows[np.argsort(-rows[:, AMPLITUDE], kind="stable")]

    def best_gain(self) -> float:
        """Return about what the best further peak would take off the squared residual."""
        self._survey()
        return self.best_score() ** 2

    def tidy(self) -> None:
        """Give each peak the shape that pays, and drop those that do not pay at all."""
        self._set_rate()
        if self.fit.reshape():
            self._polish()
        self._prune()

    def step(self) -> bool:
        """Take one round, and say if it helped.

        Prices change with the noise, so moves could undo each other for ever. A round therefore
        counts only if it leaves a smaller residual than any before it.
        """
        self.least_squares = min(self.least_squares, self.fit.squares)
        if self._grow(tuning.ROUND_SHARE):
            self.tidy()
            if self._has_improved():
                return True
        self.peaks_left = self.fit.crowded
        if self._try_boldly() and self._has_improved():
            return True
        self._exchange()
        self.tidy()
        return self._has_improved()

    def _has_improved(self) -> bool:
        return self.fit.squares < self.least_squares - self.noise.variance

    def descend(self) -> None:
        self.tidy()
        while self.step():
            pass

    def _try_boldly(self) -> bool:
        """Take what looks like correlated noise for peaks; keep them if they explain it better.

        Peaks that are not yet fitted make the residual correlated, and so can hide themselves.
        """
        fit = self.fit
        if not (self.is_bold and self._may_hide_peaks()):
            return False
        kept, before = fit.rows, fit.residual
        if self._grow(tuning.ROUND_SHARE, 1 / tuning.BOLD_DISCOUNT):
            was_crowded = fit.crowded
            self.tidy()
            cost = self.price / 2 * (fit.size - len(kept))
            if cost > 0 and (
                self.noise.is_white or surprise(before) - surprise(fit.residual) > cost
            ):
                self.peaks_left = was_crowded
                return True
            fit.start(kept, 0)
        self.is_bold = False
        return False

    def _may_hide_peaks(self) -> bool:
        noise = self.noise
        if noise.is_white:
            return False
        if sqrt(noise.variance) > tuning.BOLD_SHARE * np.abs(self.signal).max():
            return True
        trusted = noise.trust * self.fit.residual
        skewness = np.mean(trusted**3) / (np.mean(trusted**2) ** 1.5 or 1)
        return bool(skewness > tuning.BOLD_SKEWNESS)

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

    def remaining_snr(self) -> float:
        """Bound the signal-to-noise ratio of any further peak, with all else held fixed."""
        (scan,), noise = self.problem.scans, self.noise
        scan.hurried_search(self.fit.residual, sqrt(noise.variance) * self.stage.min_snr * 0.8)
        ratios = scan.tops() / np.sqrt(noise.variance_for(self.stage.cell_extents))
        return self.settings.shape.mixture * max(0.0, float(ratios.max()))
