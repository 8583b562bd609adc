"""The cells as one fit sees them: their scan, their refinement, and the joint test."""

from typing import NamedTuple

import numpy as np

from sklearn_jointscreen import _tuning as tuning
from sklearn_jointscreen._atoms.measure import Floats
from sklearn_jointscreen._continuous.cells import Cell
from sklearn_jointscreen._continuous.compiled import joint_bounds, search
from sklearn_jointscreen._continuous.mixture import Mixture, Problem
from sklearn_jointscreen._continuous.surface import MOST_PARAMETERS


class Found(NamedTuple):
    top: float  # no atom of the scanned cells scores higher
    error: float  # of the cell whose bound that is
    summits: list[tuple[Cell, Floats]]  # of the violators, the best first


class CellScan:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.open = [cell for cover in problem.covers for cell in cover.cells]
        self.cleared: list[Cell] = []
        self.bounds: dict[Cell, float] = {}  # on each cell's scores, in its last search

    def reopen(self) -> None:
        """Forget what was cleared, which says nothing at another penalty."""
        self.open, self.cleared = self.open + self.cleared, []

    def clear(self, centre: Floats, radius: float, l1: float, scanned: Floats) -> None:
        """Apply the joint test to every open cell, after a search with the vector ``scanned``.

        The centre is a multiple of that vector and an offset, so the search's bounds serve too.
        """
        series = [cell.series for cell in self.open]
        scale = max(0.0, float(centre @ scanned)) / float(scanned @ scanned or 1)
        reach = radius + np.linalg.norm(centre - scale * scanned)
        known = [scale * self.bounds[cell] + reach * cell.series.norm for cell in self.open]
        bounds = np.minimum(joint_bounds(series, centre, radius, self.problem.signed), known)
        zero = (bounds < l1).tolist()
        self.cleared += [cell for cell, is_zero in zip(self.open, zero, strict=True) if is_zero]
        self.open = [cell for cell, is_zero in zip(self.open, zero, strict=True) if not is_zero]

    def search(self, v: Floats, l1: float, slack: float, cells: list[Cell]) -> Found:
        """Find the atoms that score over l1, and bound all scores to within about ``slack``.

        A cell whose error is what keeps its bound high gives way, in the list, to finer ones.
        """
        length, floor = float(np.sqrt(v @ v)), l1 + slack
        pending, settled = cells[:], []
        summits, top, error, sure = [], -np.inf, 0.0, l1
        while pending:
            series = [cell.series for cell in pending]
            bounds, bests, places = search(series, v, floor, slack, self.problem.signed)
            high, coarse = np.flatnonzero(bounds > floor).tolist(), set()
            sure = max([sure, *(bests[k] - series[k].error * length for k in high)])
            small = max(slack / 2, tuning.ERROR_SHARE * (sure - l1))
            for k in high:
                if series[k].error * length > small and not pending[k].stalled:
                    coarse.add(k)
                    bounds[k] = -np.inf
                elif bests[k] > l1:
                    summits.append((bests[k], pending[k], places[k]))
            self.bounds.update(zip(pending, bounds.tolist(), strict=True))
            if bounds.max() > top:
                top, error = float(bounds.max()), series[bounds.argmax()].error
            settled += [cell for k, cell in enumerate(pending) if k not in coarse]
            refined = (
                self.problem.covers[pending[k].family].refine(pending[k]) for k in sorted(coarse)
            )
            pending = [part for parts in refined for part in parts]
        cells[:] = settled
        summits.sort(key=lambda summit: -summit[0])
        return Found(top, error, [(cell, place[: len(cell.low)]) for _, cell, place in summits])

    def violators(self, found: Found, residual: Floats, most: int) -> Mixture:
        """Return the best summits that are unlike one another; many are only on a slope."""
        families, points = [], []
        for cell, place in found.summits[: tuning.SUMMITS_AN_ATOM * most]:
            point = np.minimum(cell.low + place * (cell.high - cell.low), cell.high)
            point = point if cell.anchor is None else cell.anchor
            families.append(cell.family)
            points.append(self.problem.covers[cell.family].surface.complete(point, residual))
        padded = np.array([np.append(p, np.zeros(MOST_PARAMETERS - len(p))) for p in points])
        atoms = self.problem.evaluate(np.array(families, np.intp), padded)
        atoms /= np.linalg.norm(atoms, axis=1, keepdims=True) + 1e-300
        alike = np.abs(atoms @ atoms.T) > tuning.UNLIKE
        chosen: list[int] = []
        for k in range(len(points)):
            if len(chosen) < most and not alike[k, chosen].any():
                chosen.append(k)
        return self.problem.mixture([families[k] for k in chosen], [points[k] for k in chosen])
