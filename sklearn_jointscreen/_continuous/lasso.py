"""The LASSO over a continuum, with its gap against every atom."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from sklearn_jointscreen import _tuning as tuning
from sklearn_jointscreen._atoms.measure import Floats
from sklearn_jointscreen._continuous.mixture import Mixture, Problem
from sklearn_jointscreen._continuous.scan import CellScan, Found
from sklearn_jointscreen._continuous.slide import slide
from sklearn_jointscreen.safe_regions import DualState, checked_ball


class Lasso:
    """Solves for one signal at one penalty after another, each from the last answer."""

    def __init__(
        self,
        problem: Problem,
        start: Mixture,
        region: Any,
        max_iter: int,
        report: Callable[[], None],
    ) -> None:
        self.problem, self.mixture, self.region = problem, start, region
        self.max_iter, self.report, self.scan = max_iter, report, CellScan(problem)
        self.whole = float(problem.y @ problem.y)
        self.gap, self.error, self.n_iter = 0.0, 0.0, 0
        self.history: list[tuple[float, int, float, int, int, int]] = []

    @cached_property
    def l1_max(self) -> float:
        """A penalty at which no atom enters, within a few percent of the least."""
        slack = 1e-9 * np.sqrt(self.whole)
        return max(0.0, self._search_all(self.problem.y, 0, slack).top)

    def _search_all(self, v: Floats, l1: float, slack: float) -> Found:
        return self.scan.search(v, l1, slack, self.scan.open + self.scan.cleared)

    @cached_property
    def half_space(self) -> tuple[Floats, float]:
        """Return a unit t and the least of its products with the atoms, or else 0."""
        cells = self.scan.open + self.scan.cleared
        if self.problem.signed or any(c.surface.n_channels > 1 for c in self.problem.covers):
            return self.problem.y, 0.0
        middles = [(cell.low + cell.high) / 2 for cell in cells]
        mean = self.problem.mixture([cell.family for cell in cells], middles).atoms.sum(axis=0)
        mean /= np.linalg.norm(mean) or 1
        return mean, max(0.0, -self.scan.search(-mean, -self._longest, 0, cells).top)

    def solve(self, l1: float, tol: float) -> None:
        problem, goal, idle = self.problem.at(l1), tol * self.whole, 0
        mixture = problem.solve(self.mixture)
        self.scan.reopen()
        y_scale = min(1.0, l1 / self.l1_max) if self.l1_max else 1.0
        for number in range(self.max_iter + 1):
            residual = problem.residual(mixture)
            # A top score this far above l1 adds about a quarter of the goal to the gap.
            mass = max(np.abs(mixture.amplitudes).sum(), np.sqrt(self.whole) / self._longest)
            slack = goal / (4 * mass or 1) * (1 if l1 else self.half_space[1] / self._longest or 1)
            found = self.scan.search(residual, l1, slack, self.scan.open)
            dual_point, self.gap = self._certify(problem, mixture, residual, found.top)
            last = number == self.max_iter or idle == tuning.IDLE_ROUNDS
            if last or self.gap <= goal:  # the last gap is against the cleared cells too
                rest = self.scan.search(residual, l1, slack, self.scan.cleared)
                if rest.top > found.top:
                    found = Found(rest.top, rest.error, found.summits)
                    dual_point, self.gap = self._certify(problem, mixture, residual, found.top)
            self._screen(problem, mixture, residual, dual_point, y_scale)
            n_cleared, n_open = len(self.scan.cleared), len(self.scan.open)
            self.history.append((l1, number, self.gap, n_cleared + n_open, n_cleared, mixture.size))
            self.report()
            if last or self.gap <= goal:
                break
            joining = self.scan.violators(found, residual, max(tuning.JOINING, mixture.size))
            before = problem.objective(mixture)
            # Near the end, the gap falls only as the root of the objective's excess.
            enough = tuning.SLIDE_SHARE * self.gap * min(1, self.gap / before)
            mixture = problem.solve(mixture.join(joining))
            mixture = problem.solve(slide(problem, mixture, enough, tuning.SLIDE_STEPS))
            idle = 0 if problem.objective(mixture) < before * (1 - 1e-14) else idle + 1
        self.mixture, self.error, self.n_iter = mixture, found.error, number

    @cached_property
    def _longest(self) -> float:
        return max(cell.series.norm for cell in self.scan.open + self.scan.cleared) or 1.0

    def _certify(
        self, problem: Problem, mixture: Mixture, residual: Floats, top: float
    ) -> tuple[Floats, float]:
        """Return a dual point that is feasible for every atom, and its gap."""
        state = problem.certify(mixture, max(top, 0))
        if problem.l1 > 0:
            return state["scale"] * residual, state["gap"]
        direction, height = self.half_space if top > 0 else (residual, 1.0)
        if height:  # no scaling helps, but a shift does, as for a nonnegative matrix
            dual_point = residual - max(top, 0) / height * direction
            gap = (residual - dual_point) @ (residual - dual_point) / 2
            gap -= dual_point @ (problem.y - residual)
            if gap < state["objective"]:
                return dual_point, max(0.0, float(gap))
        return 0 * residual, state["objective"]

    def _screen(
        self,
        problem: Problem,
        mixture: Mixture,
        residual: Floats,
        dual_point: Floats,
        y_scale: float,
    ) -> None:
        """Clear cells. The cells' errors already make the dual point feasible despite rounding."""
        size = np.sqrt(self.whole) + np.abs(mixture.amplitudes).sum() * self._longest
        noise = size * tuning.EPSILON * (len(residual) + mixture.size + 8)  # of the residual
        state = DualState(problem.y, residual, dual_point, self.gap + 4 * size * noise, y_scale)
        centre, radius = checked_ball(self.region, state)
        self.scan.clear(centre, radius + 2 * noise, problem.l1, residual)

    def squared_residual(self) -> float:
        residual = self.problem.residual(self.mixture)
        return float(residual @ residual)

    def reach(self, squares: float, tol: float) -> tuple[float, bool]:
        """Solve at the largest penalty whose |r|^2 is at most ``squares``; say if there is one.

        |r|^2 is nearly linear in l1^2, so secants in those find it in a few steps.
        """
        if self.whole <= squares or self.l1_max == 0:
            self.mixture = self.problem.mixture()
            l1 = self._exact_l1_max()
            self.solve(l1, tol)
            return l1, self.whole <= squares
        fine_tol = min(tol, max(tuning.NOISE_MATCH * squares / self.whole, tuning.LEAST_TOL))
        above, below = (self.l1_max**2, self.whole), None
        aim, previous, l1 = squares * (1 - tuning.NOISE_MATCH / 2), above, self.l1_max / 4
        for _ in range(tuning.NOISE_STEPS):
            self.solve(l1, fine_tol)
            latest = l1**2, self.squared_residual()
            if latest[1] > squares:
                above = latest
            else:
                below, kept = latest, self.mixture
                if latest[1] >= squares * (1 - tuning.NOISE_MATCH) or above[0] < l1**2 * (1 + 1e-9):
                    return l1, True
            slope = (latest[1] - previous[1]) / (latest[0] - previous[0] or np.inf)
            square = latest[0] + (aim - latest[1]) / slope if slope > 0 else -1.0
            if below is None:
                flat = previous[1] - latest[1] < tuning.PLATEAU * (latest[1] - squares)
                if (flat and square <= 0) or l1 < tuning.LEAST_PENALTY * self.l1_max:
                    return l1, False
                square = max(square, latest[0] / 16)
            elif not below[0] < square < above[0]:
                square = np.sqrt(below[0] * above[0])
            previous, l1 = latest, float(np.sqrt(square))
        if below is not None:
            self.mixture, l1 = kept, float(np.sqrt(below[0]))
            self.solve(l1, tol)
        return l1, below is not None

    def _exact_l1_max(self) -> float:
        """Return the least penalty at which no atom enters, to nine digits."""
        top = self.l1_max
        for share in np.logspace(-1, -8, 8):  # a search errs by a few percent of top - floor
            found = self._search_all(self.problem.y, top - share * top, 1e-10 * top)
            top = min(top, max(found.top, 0.0))
        return top
