"""The peaks of a spectrum on one baseline, with their noise, their prices and their candidates."""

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
)
from sklearn_jointscreen._peaks.shapes import Parameters
from sklearn_jointscreen._peaks.stage import Stage

SYMMETRIC = 1 << 3  # the bit of ``HELD`` that fixes the asymmetry of a split peak


class PricedSearch(Search):
    """The prices rest on the noise, which is estimated anew whenever the residual has changed."""

    moves_type = PeakMoves
    fit: PeakMoves

    def __init__(
        self, stage: Stage, y: Floats, start: Floats | None = None, precision: float = 0.0
    ) -> None:
        """y is in the order of the stage's samples, and has a range of about 1.

        ``precision`` is a gain that is too small to matter, until the prices are known.
        """
        self.precision = precision
        self.rounding = stage.settings.least_variance or rounding_variance(y)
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
        self.lowest_squares = np.inf  # the least squared residual that a round has started from
        self.widest_start = np.inf  # the extent beyond which no candidate is tried
        self.is_choosing = True  # False while n_peaks is being met, when a peak costs nothing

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
        self.lowest_squares = np.inf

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
            is_known = self.settings.is_noise_known
            self._noise = Noise(residual, misfit, n_fitted, self.rounding, is_known)

    def _set_rate(self, discount: float | Floats | None = None) -> None:
        """Price the peaks by the noise, or by a share of it where it may hold further peaks."""
        noise = self.noise
        variances = noise.variances * (noise.inflations if self.settings.min_snr is None else 1)
        if discount is not None and not noise.is_white:
            variances = np.maximum(discount * noise.variances, self.noise.floor)
        bias_price = tuning.BIAS_PRICE * self._baseline_bias() * EXTENTS * self.is_choosing
        self.fit.prices = self.fit.shadow_prices = self.prices = self.price * variances + bias_price
        if variances[-1] > noise.most_variance:
            limited = np.minimum(variances, noise.most_variance)
            self.fit.prices = self.prices = self.price * limited + bias_price
        self.fit.precision = self.precision = (
            tuning.PRICE_PRECISION * self.prices[len(EXTENTS) // 4]
        )
        self.fit.height_price = self.price * noise.growth_with(self.signal)
        self.fit.shape_error = self.settings.shape_error if self.is_choosing else 0

    def _baseline_bias(self) -> float:
        """Return the mean square by which errors of shape have moved the baseline.

        Least squares lets them lift or sink it, even far from their peaks. No peak must fill that.
        """
        trust = self.noise.trust
        shares = self.stage.samples.basis @ (trust * self.fit.residual)
        return float(shares @ shares) / len(trust) / float(trust.mean()) ** 2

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

    def part_of(self, chosen: NDArray[np.bool_]) -> Floats:
        """Return the sum of some of the peaks, weighted and without the baseline."""
        some = self.problem.new_fit(LocalFit, True)
        some.start(self.fit.rows[chosen], 0)
        return self.problem.y - some.residual

    def converge(self) -> None:
        """Take the peaks to within a thousandth of their standard errors of the optimum."""
        self.fit.polish(1e-6 * self.fit.squares / self.n_free, 2 * tuning.POLISH_STEPS)
