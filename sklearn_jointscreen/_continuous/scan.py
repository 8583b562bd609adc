"""The scan of a user's family, whose cells hold series of vectors and are refined on demand."""

import numpy as np
from numpy.typing import NDArray

from sklearn_jointscreen._continuous import tuning
from sklearn_jointscreen._continuous.cells import Cell, Cover
from sklearn_jointscreen._continuous.compiled import joint_bounds, search_cells
from sklearn_jointscreen._continuous.space import CellScan, Found, bounds_on_ball
from sklearn_jointscreen._types import Floats


class CoverScan(CellScan):
    def __init__(self, cover: Cover, signed: bool) -> None:
        self.cover, self.signed = cover.for_one_target(), signed
        self.open_cells = cover.cells[:]
        self.cleared_cells: list[Cell] = []
        self.bounds: dict[Cell, float] = {}  # each cell's bound on its scores, from its last search

    def search(self, v: Floats, l1: float, slack: float, *, cleared: bool) -> Found:
        """A cell whose error is what keeps its bound high gives way to finer ones."""
        cells = self.cleared_cells if cleared else self.open_cells
        length, floor = float(np.sqrt(v @ v)), l1 + slack
        pending, settled = cells[:], []
        points, scores, top, error, attained = [], [], -np.inf, 0.0, l1
        while pending:
            series = [cell.series for cell in pending]
            bounds, bests, places = search_cells(series, v, floor, slack, self.signed)
            high, coarse = np.flatnonzero(bounds > floor).tolist(), set()
            attained = max([attained, *(bests[k] - series[k].error * length for k in high)])
            small = max(slack / 2, tuning.ERROR_SHARE * (attained - l1))
            for k in high:
                if series[k].error * length > small and not pending[k].stalled:
                    coarse.add(k)
                    bounds[k] = -np.inf
                elif bests[k] > l1:
                    points.append(_point_in(pending[k], places[k]))
                    scores.append(bests[k] - series[k].error * length)
            self.bounds.update(zip(pending, bounds.tolist(), strict=True))
            if bounds.max() > top:
                top, error = float(bounds.max()), series[bounds.argmax()].error
            settled += [cell for k, cell in enumerate(pending) if k not in coarse]
            pending = [part for k in sorted(coarse) for part in self.cover.refine(pending[k])]
        cells[:] = settled
        found = np.reshape(points, (len(scores), self.cover.n_dims))
        return Found(found, np.array(scores), top, error)

    def hurried_search(self, v: Floats, guess: float) -> Found:
        """Take the cells as they are, and refine none."""
        series = [cell.series for cell in self.open_cells]
        bounds = search_cells(series, v, guess, 0, self.signed)[0]
        self.bounds.update(zip(self.open_cells, bounds.tolist(), strict=True))
        error = series[bounds.argmax()].error
        return Found(np.empty((0, self.cover.n_dims)), np.empty(0), float(bounds.max()), error)

    def survey(self, v: Floats) -> Found:
        points, scores = self._summits(v)
        lowest = 0.0 if self.signed else -self._summits(-v)[1].max(initial=0)
        return Found(points, scores, lowest=lowest)

    def _summits(self, v: Floats) -> tuple[Floats, Floats]:
        cells, surface = self.cover.cells, self.cover.surface
        series = [cell.series for cell in cells]
        slack = tuning.ROUGH_SHARE * float(np.linalg.norm(v)) * min(s.norm or 1 for s in series)
        _, bests, places = search_cells(series, v, 0, slack, self.signed)
        high = np.flatnonzero(bests > 0)
        points = np.reshape(
            [_point_in(cells[k], places[k]) for k in high], (len(high), len(surface.low))
        )
        if surface.standardize or len(high) == 0:
            return points, bests[high]
        return points, np.abs(surface.scaled(surface.raw(points), True)[0] @ v)

    def clear(self, centre: Floats, radius: float, l1: float, scanned: Floats) -> None:
        cells, series = self.open_cells, [cell.series for cell in self.open_cells]
        last, norms = np.array([self.bounds[c] for c in cells]), np.array([s.norm for s in series])
        known = bounds_on_ball(centre, radius, scanned, last, norms)
        zero = (np.minimum(joint_bounds(series, centre, radius, self.signed), known) < l1).tolist()
        self.cleared_cells += [cell for cell, is_zero in zip(cells, zero, strict=True) if is_zero]
        self.open_cells = [cell for cell, is_zero in zip(cells, zero, strict=True) if not is_zero]

    def reopen(self) -> None:
        self.open_cells, self.cleared_cells = self.open_cells + self.cleared_cells, []

    def cleared(self) -> NDArray[np.bool_]:
        return np.repeat([False, True], [len(self.open_cells), len(self.cleared_cells)])

    def tops(self) -> Floats:
        return np.array([self.bounds[cell] for cell in self.open_cells])

    def corners(self) -> tuple[Floats, Floats]:
        cells = self.open_cells + self.cleared_cells
        return np.array([cell.low for cell in cells]), np.array([cell.high for cell in cells])

    def longest(self) -> float:
        return float(max(cell.series.norm for cell in self.open_cells + self.cleared_cells))


def _point_in(cell: Cell, shares: Floats) -> Floats:
    if cell.anchor is not None:
        return cell.anchor
    return np.minimum(cell.low + shares[: len(cell.low)] * (cell.high - cell.low), cell.high)
