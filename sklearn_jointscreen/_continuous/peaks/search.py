"""The search for the peaks, from the landmarks, on one baseline and at given prices."""

from collections.abc import Callable
from functools import cached_property
from math import log, sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sklearn_jointscreen._continuous.compiled import PeakMoves
from sklearn_jointscreen._continuous.components import Search
from sklearn_jointscreen._continuous.mixture import (
    AMPLITUDE,
    COEF,
    HELD,
    IS_LANDMARK,
    MOST_WIDTH,
    POINT,
    TRIED,
    ContinuousProblem,
    atom_rows,
)
from sklearn_jointscreen._continuous.peaks import tuning
from sklearn_jointscreen._continuous.peaks.baselines import Baseline
from sklearn_jointscreen._continuous.peaks.correlation import EXTENTS, LeftNoise
from sklearn_jointscreen._continuous.peaks.footing import Footing, Free, HeldFooting, Penalised
from sklearn_jointscreen._continuous.peaks.pooling import ASYMMETRY, FRACTION, pool_shapes
from sklearn_jointscreen._continuous.peaks.reading import Reading
from sklearn_jointscreen._continuous.peaks.roughness import Stiff
from sklearn_jointscreen._continuous.peaks.shapes import GAUSSIAN_FWHM, BuiltInShape, Parameters
from sklearn_jointscreen._continuous.peaks.stage import Axis
from sklearn_jointscreen._continuous.space import CellScan, Found
from sklearn_jointscreen._continuous.tuning import (
    FIRST_STEPS,
    HIDDEN_SHARE,
    LIKE_LENGTH,
    POLISH_STEPS,
    ROUND_SHARE,
    SMALL_GROUP,
)
from sklearn_jointscreen._types import Floats

SYMMETRIC = 1 << ASYMMETRY  # the bit of ``HELD`` that fixes the asymmetry
LEAST_WEIGHT = 1e-8  # beside the largest, so that the normal equations keep half of their digits


class Conditions(NamedTuple):
    """What a fit is made under. Each vector has an entry for each sample of the trace."""

    baseline: Baseline
    deviations: Floats  # of the noise, as in step 2
    errors: Floats | None  # of the model, which lower a sample's weight but not the price of a peak
    widest: Floats  # the most FWHM of a peak
    least_variance: float  # what rounding or counting is sure to leave, as a share of the noise's
    is_noise_known: bool = False  # there is no other noise, and so none is estimated
    held: tuple[Floats, Floats] | None = None  # the values and coefficients of a fixed baseline
    is_pooled: bool = False  # the shapes of the peaks are drawn towards each other


class PeakSearch(Search):
    """Each round lets peaks in, and drops those that do not pay."""

    moves_type = PeakMoves
    fit: PeakMoves

    def __init__(
        self, axis: Axis, reading: Reading, terms: Conditions, start: "PeakSearch | Floats | None"
    ) -> None:
        """``start`` is a search on other samples, the rows of peaks, or None for the landmarks."""
        self.axis, self.reading, self.terms, self.settings = axis, reading, terms, axis.settings
        variances = noise = terms.deviations**2
        if terms.errors is not None:
            variances = noise + terms.errors**2 + LEAST_WEIGHT * terms.errors.max() ** 2
        self.y, ends = reading.trace.y, (terms.baseline.low, terms.baseline.high)
        is_free = terms.held is None and not isinstance(terms.baseline, Stiff)
        self.stage = axis.stage_for(
            reading.trace.places, terms.baseline if is_free else Baseline(*ends), variances
        )
        samples = self.stage.samples
        #: The variance of the weighted residual, if it is all noise and that is as in step 2.
        self.unit_variance, self.noise_shares = 1 / float(np.mean(1 / variances)), noise / variances
        self.price = self.settings.least_snr(samples.n) ** 2  # in variances of the noise
        self.precision = tuning.PRICE_PRECISION * self.price * self.unit_variance
        self.precision *= self.noise_shares.max()
        self.estimated_at = -1.0  # the squared residual at the last estimate of the noise
        # Where the shape is wrong, many peaks and a spline trade a little in every step, for ever.
        is_crowded = reading.lines.marks.size > SMALL_GROUP**2
        self.most_steps = 2 * FIRST_STEPS if is_crowded else POLISH_STEPS
        # Steps with a penalised spline are dear, and later fits go on from where this one stops.
        if isinstance(terms.baseline, Stiff) and terms.held is None and not terms.is_pooled:
            self.most_steps = min(self.most_steps, 4 * FIRST_STEPS)
        self.is_choosing = True  # False while n_peaks is being met, when a peak costs nothing

        self.footing, price = self._footing(), self.price
        problem = ContinuousProblem(
            self.footing.atoms, self.footing.target, self.settings.sign == "both"
        )
        self.ranges = problem.spaces[0].ranges
        self.low, self.high = self.ranges.low.copy(), self.ranges.high.copy()
        self.widths = self._widths_along_x()
        if isinstance(start, PeakSearch):
            rows = start.fit.rows
            rows[:, MOST_WIDTH] += log(start.stage.unit / self.stage.unit)
            rows[:, POINT], start = self.ranges.points(start.parameters, len(rows)), rows
        start = self.landmarks if start is None else self._restarted(start)
        super().__init__(problem, atom_rows(), samples.n - self.footing.n_terms)
        fit, self.price = self.fit, price
        fit.asymmetry_costs = self.settings.shape.asymmetry_costs
        fit.most_parameters = 3 * (self.stage.n_places - self.footing.n_terms) // 4
        doubts, extra = np.zeros(samples.n), len(problem.y) - samples.n
        if terms.errors is not None:
            doubts = samples.weights * terms.errors**2
        fit.noise_shares, fit.doubts = (_padded(v, extra) for v in (self.noise_shares, doubts))
        fit.doubt_widths = _padded(reading.lines.local_widths, extra)
        if self.widths is not None:
            fit.limit_widths(_padded(self.widths, extra))
        fit.start(start, 0)
        if not (terms.is_pooled and is_crowded):  # the steps of ``converge`` are still to come
            self._polish()
        if terms.is_pooled:
            self.pool()

    def pool(self) -> None:
        """From now on, draw the shapes of the peaks towards each other."""
        if self.fit.size > 1:
            pool_shapes(self.fit, self.footing.atoms.places, self.unit_variance)

    def _footing(self) -> Footing:
        if self.terms.held is not None:
            return HeldFooting(self.stage, self.y, *self.terms.held)
        if isinstance(self.terms.baseline, Stiff):
            return Penalised(self.stage, self.y, self.terms.baseline, self.unit_variance)
        return Free(self.stage, self.y)

    def under(self, terms: Conditions, rows: Floats | None = None) -> "PeakSearch":
        """Return the same peaks, or some others, fitted under other terms."""
        search = PeakSearch(self.axis, self.reading, terms, self.fit.rows if rows is None else rows)
        search.peaks_left = self.peaks_left
        return search

    def _widths_along_x(self) -> Floats | None:
        """Return the least and the most log width at each sample, unless the user has a range."""
        shape = self.settings.shape
        if self.settings.has_own_fwhm or not isinstance(shape, BuiltInShape):
            return None
        widths = np.column_stack([self.reading.narrowest * shape.least_share, self.terms.widest])
        return np.log(widths / (shape.line._fwhm_over_width * self.stage.unit))

    @cached_property
    def landmarks(self) -> Floats:
        """A start at each line. The survey must find those of a multiplet, or of a user's shape."""
        shape, reading = self.settings.shape, self.reading
        if not isinstance(shape, BuiltInShape) or len(shape.offsets) > 1:
            return atom_rows()
        places = self.ranges.axes[0].coordinates(reading.centers)
        fwhms = reading.fwhms / self.stage.unit
        probes = np.zeros((len(places), 4))
        probes[:, 0], probes[:, 1] = places, np.log(fwhms / GAUSSIAN_FWHM)
        rows = self._starts(probes)
        rows[:, COEF], rows[:, IS_LANDMARK] = reading.lines.marks.heights, reading.are_sure
        if "fraction" in self.ranges.keys:  # tails that are not there would swallow weak neighbours
            rows[:, POINT][:, FRACTION] = self.low[FRACTION]
        # In a blend only the tip of a line shows, whose width grows as the root of its height.
        hidden = np.minimum(reading.tops / np.abs(reading.lines.marks.heights), tuning.FAR_WIDER)
        room = np.inf if self.settings.n_peaks else np.log(LIKE_LENGTH * np.sqrt(hidden))
        rows[:, MOST_WIDTH] = rows[:, POINT][:, 1] + room
        rows = rows[reading.lines.is_start & (np.abs(rows[:, POINT][:, 0] - places) < fwhms / 2)]
        most = len(self.y) // 8  # so that their parameters leave half of the samples free
        return rows[np.argsort(-np.abs(rows[:, COEF]), kind="stable")[:most]]

    def _polish(self, steps: int = POLISH_STEPS) -> None:
        if self.fit.size:
            self.fit.polish(self.precision * self._n_groups(), min(steps, self.most_steps))
            self.fit.measure_all()

    def free_coordinates(self) -> NDArray[np.bool_]:
        """Say of each coordinate of each peak whether the fit may move it."""
        held = self.fit.rows[:, HELD].astype(int)[:, np.newaxis] >> np.arange(len(self.low))
        return (self.low < self.high) & (held % 2 == 0)

    def _restarted(self, rows: Floats) -> Floats:
        """What was tried under other terms, or with other shared values, proves nothing now."""
        rows = self._clipped(rows.copy())
        rows[:, TRIED] = 0
        return rows

    def widths_at(self, rows: Floats) -> Floats:
        """Return the ends of the second coordinate, at the place of each of some peaks."""
        assert self.widths is not None
        samples = np.searchsorted(self.stage.atoms.places, rows[:, POINT][:, 0])
        return self.widths[np.minimum(samples, len(self.y) - 1)].T

    def _clipped(self, rows: Floats) -> Floats:
        points = rows[:, POINT][:, : len(self.low)]
        if self.widths is not None:
            least, most = self.widths_at(rows)
            points[:, 1] = np.minimum(np.maximum(points[:, 1], least), most)
        np.minimum(np.maximum(points, self.low), self.high, out=points)
        return rows

    def hold(self, axes: list[int], values: Floats, rows: Floats) -> None:
        """Start from some peaks, with some coordinates fixed for them and for all that follow."""
        self.low[axes] = self.high[axes] = values
        for axis, value in zip(axes, values, strict=True):
            self.fit.hold(axis, value)
        self.fit.start(self._restarted(rows), 0)

    @property
    def noise(self) -> LeftNoise:
        self._estimate()
        return self._noise

    @property
    def peaks(self) -> Floats:
        """The sum of the peaks at each sample."""
        self._estimate()
        return self._peaks

    @property
    def level(self) -> Floats:
        """The baseline at each sample."""
        return self.y - self.residual - self.peaks

    @property
    def baseline_coef(self) -> Floats:
        self._estimate()
        return self.footing.coef(self._explained)

    @property
    def residual(self) -> Floats:
        """What the fit leaves of y, with no weights."""
        roots = self.stage.samples.roots
        return self.weighted_residual if roots is None else self.weighted_residual / roots

    @property
    def weighted_residual(self) -> Floats:
        return self.fit.residual[: len(self.y)]

    def _estimate(self) -> None:
        fit, terms = self.fit, self.terms
        if fit.squares == self.estimated_at:
            return
        fit.measure_all()
        self.estimated_at, self._explained = fit.squares, fit.in_baseline()
        self._peaks = self.y - self.residual - self.footing.level(self._explained)
        misfit = self.settings.shape_error * np.abs(self._peaks)
        misfit = misfit if terms.errors is None else np.maximum(misfit, terms.errors)
        n_fitted = fit.n_parameters + self.footing.n_terms
        self._noise = (
            LeftNoise.known()
            if terms.is_noise_known
            else LeftNoise(
                self.residual / terms.deviations,
                misfit / terms.deviations,
                n_fitted,
                terms.least_variance,
                self.reading.noise.most,
            )
        )

    def _set_rate(self, discount: bool | None = None) -> None:
        """Price the peaks by the noise.

        Peaks that are not yet fitted look like correlated noise. So they enter at a ``discount``,
        for no more than the noise of step 2, and are judged once they have been fitted.
        """
        noise, fit = self.noise, self.fit
        variances = noise.for_prices if self.settings.min_snr is None else noise.variances
        typical = (self.price or 1e-2) * self.unit_variance * variances[len(EXTENTS) // 4]
        fit.precision = self.precision = tuning.PRICE_PRECISION * typical * self.noise_shares.max()
        if discount:
            variances = np.minimum(variances, max(variances[0], 1))
        if self.reading.noise.is_rough:  # it may be too low somewhere, though high on the whole
            variances = np.maximum(variances, variances / variances[-1])
        fit.prices = self.prices = self.price * self.unit_variance * variances
        fit.shape_error = self.settings.shape_error if self.is_choosing else 0

    def _starts(self, probes: Floats) -> Floats:
        rows = atom_rows(0, self.settings.shape.starts(probes, self.stage.unit))
        rows[:, HELD] = SYMMETRIC * self.settings.shape.asymmetry_costs
        return self._clipped(rows)

    @cached_property
    def scan(self) -> CellScan:
        return self.stage.scan(self.problem.signed, self.reading.narrowest, self.terms.widest)

    def _survey(self) -> list[Found]:
        if self.fit.squares != self.surveyed:
            self.found, self.surveyed = [self.scan.survey(self.weighted_residual)], self.fit.squares
        return self.found

    def _candidates(self) -> Floats:
        (found,) = self._survey()
        shares = self.noise_shares.min()
        if self.stage.has_probes:
            shares = np.interp(found.points[:, 0], self.stage.atoms.places, self.noise_shares)
        good = np.flatnonzero(found.scores >= np.sqrt(HIDDEN_SHARE * self.prices[0] * shares))
        good = good[np.argsort(-found.scores[good], kind="stable")]
        rows = self._starts(found.points[good])
        if len(rows) == len(good):
            rows[:, AMPLITUDE] = found.scores[good]
        else:
            self.fit.rescore(rows)
        rows = np.concatenate([self._lost_landmarks(), rows])
        return rows[np.argsort(-rows[:, AMPLITUDE], kind="stable")]

    def _lost_landmarks(self) -> Floats:
        """Return as candidates those that their neighbours took over in the first rough steps."""
        rows, kept = self.landmarks, self.fit.rows
        kept = kept[kept[:, IS_LANDMARK] > 0, POINT][:, 0]
        rows = rows[rows[:, IS_LANDMARK] > 0]
        apart = np.abs(rows[:, POINT][:, :1] - kept).min(axis=1, initial=np.inf)
        rows = rows[apart > np.exp(rows[:, POINT][:, 1])]
        self.fit.rescore(rows)
        return rows

    def descend(self) -> None:
        """Take rounds while each leaves a smaller residual than any before it.

        Prices change a little with the noise, so moves could otherwise undo each other for ever.
        """
        before = np.inf
        while self.precision < before / 10:  # the noise may prove far less than it looked
            before = self.precision
            self._set_rate()
            if self.precision < before / 10:
                self._polish()
        self.tidy()
        # Exchanges are dear, and only help peaks that overlap more than the usual error of shape.
        may_exchange = self.settings.shape_error < tuning.EXCHANGE_ERROR
        while self._lowers(self._grow_once) or (may_exchange and self._lowers(self._exchange_once)):
            pass
        self._restore_lines()

    def _restore_lines(self) -> None:
        """Put back the strong landmarks that have been left in the residual.

        The top of a strong line weighs little, so a misfit of its wings can price it out.
        """
        rows = self.landmarks
        places, x = rows[:, POINT][:, 0], self.footing.atoms.places
        left, noise = (np.interp(places, x, v) for v in (self.residual, self.terms.deviations))
        is_strong = np.abs(rows[:, COEF]) > tuning.CLEAR * sqrt(self.price) * noise
        is_lost = is_strong & (rows[:, IS_LANDMARK] > 0) & (left / rows[:, COEF] > 0.5)
        if is_lost.any():
            self.fit.start(np.concatenate([self.fit.rows, rows[is_lost]]), 0)
            self._polish()

    def _grow_once(self) -> bool:
        has_grown = self._grow(ROUND_SHARE, True)
        self.peaks_left = self.fit.crowded
        return has_grown

    def _exchange_once(self) -> bool:
        self._exchange()
        return True

    def _lowers(self, move: Callable[[], bool]) -> bool:
        before = self.fit.squares
        if not move():
            return False
        self.tidy()
        return (
            self.fit.squares
            < before - self.precision * self._n_groups() / tuning.PRICE_PRECISION / 2
        )

    def tidy(self) -> None:
        """Give each peak the shape that pays, and drop those that do not pay at all."""
        self._set_rate()
        if self.fit.reshape():
            self._polish()
        self._prune()

    def drop_needless(self) -> None:
        """Drop the peaks that do not pay, and leave the next polish to another search."""
        self._set_rate()
        if self.fit.size and self.fit.prune():
            self._polish(0)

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
        """Take the peaks to within a hundredth of their standard errors of the optimum."""
        # Among many peaks, a few faint ones creep for ever along what the data do not determine.
        share = min(1e-4 * self.fit.size**2, tuning.PRICE_PRECISION * self.price)
        enough = share * self.fit.squares / self.n_free
        self.fit.polish(enough, self.most_steps)

    @property
    def parameters(self) -> Parameters:
        return self.ranges.parameters(self.fit.rows[:, POINT])


def _padded(values: Floats, count: int) -> Floats:
    return np.concatenate([values, np.repeat(values[-1:], count, axis=0)]) if count else values
