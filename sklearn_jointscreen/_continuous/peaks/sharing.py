"""Parameters that all the peaks of a spectrum have in common."""

import numpy as np
from scipy.optimize import least_squares

from sklearn_jointscreen._continuous.mixture import AMPLITUDE, COEF, POINT, SCALE
from sklearn_jointscreen._continuous.peaks.search import PeakSearch
from sklearn_jointscreen._continuous.tuning import POLISH_STEPS
from sklearn_jointscreen._types import Floats

STEP = 1e-3  # the step of a finite difference, as a share of the move that changes a peak entirely


class Sharing:
    """Fits the shared coordinates by variable projection.

    The search holds them fixed and fits all else. What it leaves is then a function of those few.
    """

    def __init__(self, search: PeakSearch) -> None:
        self.search, ranges = search, search.ranges
        shared = set(search.settings.shared) & set(ranges.varying)
        self.axes = [k for k, axis in enumerate(ranges.axes) if axis.key in shared]
        self.low, self.high = ranges.low[self.axes], ranges.high[self.axes]

    def _typical(self, values: Floats, rows: Floats) -> Floats:
        """Return the median of each column, where a peak counts by its amplitude."""
        medians = []
        for column in values[:, self.axes].T:
            order = np.argsort(column)
            running = np.cumsum(np.abs(rows[order, AMPLITUDE]))
            medians.append(column[order[np.searchsorted(running, running[-1] / 2)]])
        return np.array(medians)

    def _residual_at(self, values: Floats, rows: Floats) -> Floats:
        self.search.hold(self.axes, np.clip(values, self.low, self.high), rows)
        self.search.fit.polish(1e-15 * self.search.problem.whole, POLISH_STEPS)
        return self.search.fit.residual

    def _scales(self, rows: Floats) -> Floats:
        scales = np.minimum(self._typical(rows[:, SCALE], rows), self.high - self.low)
        return np.where(scales > 0, scales, self.high - self.low)

    def _slopes(self, values: Floats, rows: Floats) -> tuple[Floats, Floats]:
        """Return the derivatives of the residual, and of each peak's log coefficient and point."""
        fit, of_residual, of_peaks = self.search.fit, [], []
        residual = self._residual_at(values, rows)
        rows = fit.rows
        steps = STEP * self._scales(rows) * np.where(2 * values < self.low + self.high, 1, -1)
        for step, along in zip(steps, np.eye(len(steps)), strict=True):
            of_residual.append((self._residual_at(values + step * along, rows) - residual) / step)
            change = np.full((len(rows), 5), np.inf)  # if so small a step loses a peak
            if fit.size == len(rows):
                change[:, 0] = np.log(np.abs(fit.rows[:, COEF] / rows[:, COEF]))
                change[:, 1:] = fit.rows[:, POINT] - rows[:, POINT]
            of_peaks.append(change / step)
        self.search.hold(self.axes, values, rows)
        return np.stack(of_residual, axis=-1), np.stack(of_peaks, axis=-1)

    def fit(self) -> None:
        """Start from the peaks' typical values, and leave the search at the best common ones."""
        rows = self.search.fit.rows
        if not (self.axes and len(rows)):
            return
        start, scales = self._typical(rows[:, POINT], rows), self._scales(rows)
        self._residual_at(start, rows)
        rows, size = self.search.fit.rows, np.sqrt(self.search.fit.squares) or 1
        if len(rows) == 0:
            return
        # SciPy's first step is as long as its start is far from zero, so the start is made 1.
        origin = start - scales
        moves = least_squares(
            lambda moves: self._residual_at(origin + moves * scales, rows) / size,
            np.ones(len(start)),
            lambda moves: self._slopes(origin + moves * scales, rows)[0] * scales / size,
            (1 + (self.low - start) / scales, 1 + (self.high - start) / scales),
            method="dogbox",
            max_nfev=30,
        ).x
        self._residual_at(origin + moves * scales, rows)

    def errors(self) -> Floats:
        """Return how each peak moves with each independent error of the shared values."""
        rows = self.search.fit.rows
        if not (self.axes and len(rows)):
            return np.zeros((len(rows), 5, 0))
        of_residual, of_peaks = self._slopes(rows[0, POINT][self.axes], rows)
        with np.errstate(invalid="ignore"):
            return of_peaks @ np.linalg.pinv(np.linalg.qr(of_residual, "r"))
