"""The scan of a built-in family, which keeps only a box and a bound for each cell."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from sklearn_jointscreen._continuous.compiled import CELL_FIELDS, Zoom
from sklearn_jointscreen._continuous.space import CellScan, Found, bounds_on_ball
from sklearn_jointscreen._continuous.tuning import HURRIED_BOXES, MOST_BOXES, ROUGH_SHARE
from sklearn_jointscreen._types import Floats

# The columns of a cell's row, which is the struct of zoom.pxi.
LOW, HIGH, PLACE = slice(0, 4), slice(4, 8), slice(13, 17)
BOUND, NORM, CLEARED, ERROR, BEST = range(8, 13)


class ZoomScan(CellScan):
    """``zoom_on(v, standardize)`` returns a search that is ready for the vector v."""

    def __init__(
        self, boxes: Floats, zoom_on: Callable[[Floats, bool], Zoom], standardize: bool
    ) -> None:
        self.zoom_on, self.standardize = zoom_on, standardize
        self.n_dims = boxes.shape[2]
        self.cells = np.zeros((len(boxes), CELL_FIELDS))
        self.cells[:, LOW][:, : self.n_dims] = boxes[:, 0]
        self.cells[:, HIGH][:, : self.n_dims] = boxes[:, 1]
        # Where atoms are not standardized, the first search measures their norms.
        self.cells[:, BOUND], self.cells[:, NORM] = np.inf, 1 + 1e-12
        self.last: Floats | None = None

    def search(self, v: Floats, l1: float, slack: float, *, cleared: bool) -> Found:
        return self._search(v, l1, slack, cleared, MOST_BOXES)

    def hurried_search(self, v: Floats, guess: float) -> Found:
        return self._search(v, guess, ROUGH_SHARE * float(np.linalg.norm(v)), False, HURRIED_BOXES)

    def _search(self, v: Floats, l1: float, slack: float, cleared: bool, most_boxes: int) -> Found:
        """A cell is passed over if its last bound and the vector's change since then suffice."""
        cells = self.cells
        if self.last is not None and self.last is not v:
            cells[:, BOUND] += np.linalg.norm(v - self.last) * cells[:, NORM]
        self.last, own = v, cells[:, CLEARED] == cleared
        top = float(cells[:, BOUND].max(where=own, initial=-np.inf))
        if top <= l1 + slack:
            return Found(cells[:0, PLACE], cells[:0, BEST], top)
        self.zoom_on(v, self.standardize).search(cells, v, l1, slack, cleared, most_boxes)
        highest = np.where(own, cells[:, BOUND], -np.inf).argmax()
        error = cells[highest, ERROR] / (np.linalg.norm(v) or 1)
        violators = cells[cells[:, BEST] > l1]
        scores = violators[:, BEST] - violators[:, ERROR]
        return Found(violators[:, PLACE], scores, float(cells[highest, BOUND]), error)

    def survey(self, v: Floats) -> Found:
        lowest = self.zoom_on(v, True).survey(self.cells, v)
        good = self.cells[:, BEST] > 0
        return Found(self.cells[good, PLACE], self.cells[good, BEST], lowest=lowest)

    def clear(self, centre: Floats, radius: float, l1: float, scanned: Floats) -> None:
        known = np.maximum(self.cells[:, BOUND], 0)  # a cell of vanished atoms may have -inf
        bounds = bounds_on_ball(centre, radius, scanned, known, self.cells[:, NORM])
        self.cells[bounds < l1, CLEARED] = True

    def reopen(self) -> None:
        self.cells[:, CLEARED] = False

    def cleared(self) -> NDArray[np.bool_]:
        return self.cells[:, CLEARED].astype(bool)

    def tops(self) -> Floats:
        return self.cells[:, BOUND]

    def corners(self) -> tuple[Floats, Floats]:
        return self.cells[:, LOW][:, : self.n_dims], self.cells[:, HIGH][:, : self.n_dims]

    def longest(self) -> float:
        return float(self.cells[:, NORM].max())
