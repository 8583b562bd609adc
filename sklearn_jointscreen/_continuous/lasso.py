"""The LASSO over a continuum, with its gap against every atom."""

from collections.abc import Callable
from functools import cache, cached_property
from typing import Any

import numpy as np
from scipy.optimize import brentq

from sklearn_jointscreen._continuous import tuning
from sklearn_jointscreen._continuous.compiled import LocalFit
from sklearn_jointscreen._continuous.mixture import (
    AMPLITUDE,
    ContinuousProblem,
    atom_rows,
    candidates,
)
from sklearn_jointscreen._continuous.space import Found
from sklearn_jointscreen._core.tuning import (
    IDLE_ROUNDS,
    LEAST_PENALTY,
    NOISE_FACTOR,
    NOISE_MATCH,
    NOISE_STEPS,
)
from sklearn_jointscreen._types import EPSILON, Floats
from sklearn_jointscreen.safe_regions import DualState, checked_ball


class Lasso:
    """Minimises |r|^2 / 2 + l1 sum |c_k| at one penalty after another, each from the last answer.

    A round scans the open cells, lets the violators in, and moves all the atoms to an optimum.
    """

    def __init__(
        self, problem: ContinuousProblem, region: Any, max_iter: int, report: Callable[[], None]
    ) -> None:
        self.problem, self.region, self.max_iter, self.report = problem, region, max_iter, report
        self.scans, self.whole = problem.scans, problem.whole
        self.fit = problem.new_fit(LocalFit, problem.dictionary.standardize)
        self.gap, self.error, self.n_iter = 0.0, 0.0, 0
        self.history: list[tuple[float, int, float, int, int, int]] = []

    def start_from(self, rows: Floats) -> None:
        """Start from some atoms. If they fit worse than none, keep only their places."""
        self.fit.start(rows, 0)
        if not self.fit.squares < self.whole:
            self.fit.start(atom_rows(), 0)
            self.fit.admit(rows, 0)

    @cached_property
    def l1_max(self) -> float:
        """A penalty at which no atom enters, within a few percent of the least."""
        return max(0.0, self._top_of_all(self.problem.y, 0, 1e-9 * np.sqrt(self.whole)))

    def _search(self, v: Floats, l1: float, slack: float, *, cleared: bool) -> list[Found]:
        return [scan.search(v, l1, slack, cleared=cleared) for scan in self.scans]

    def _top_of_all(self, v: Floats, l1: float, slack: float) -> float:
        found = (self._search(v, l1, slack, cleared=cleared) for cleared in (False, True))
        return max(own.top for part in found for own in part)

    @cached_property
    def _longest(self) -> float:
        return max(scan.longest() for scan in self.scans) or 1.0

    @cached_property
    def half_space(self) -> tuple[Floats, float]:
        """Return a unit t and the least of its products with the atoms, or else 0."""
        problem = self.problem
        if problem.signed or any(space.has_phase for space in problem.spaces):
            return problem.y, 0.0
        middles = (np.mean(scan.corners(), axis=0) for scan in self.scans)
        rows = np.concatenate([atom_rows(family, own) for family, own in enumerate(middles)])
        rows[:, AMPLITUDE] = 1
        fit = problem.new_fit(LocalFit, problem.dictionary.standardize)
        fit.start(rows, 0, True)
        mean = problem.y - fit.residual
        mean /= np.linalg.norm(mean) or 1
        return mean, max(0.0, -self._top_of_all(-mean, -self._longest, 0))

    def solve(self, l1: float, tol: float) -> None:
        fit, goal, idle = self.fit, tol * self.whole, 0
        for scan in self.scans:
            scan.reopen()
        # With no atoms, the first round scans y itself. Atoms that are not standardized need a
        # scan before it, to measure them.
        top_of_y = self.l1_max if fit.size or not self.problem.dictionary.standardize else None
        fit.start(fit.rows, l1)
        self._polish(l1, goal)
        for number in range(self.max_iter + 1):
            residual, slack = fit.residual, self._slack(l1, goal)
            found = self._search(residual, l1, slack, cleared=False)
            highest = max(found, key=lambda own: own.top)
            dual_point, self.gap = self._certify(l1, residual, highest.top)
            last = number == self.max_iter or idle == IDLE_ROUNDS
            if last or self.gap <= goal:  # the last gap is against the cleared cells too
                rest = self._search(residual, l1, slack, cleared=True)
                highest = max([highest, *rest], key=lambda own: own.top)
                dual_point, self.gap = self._certify(l1, residual, highest.top)
            top_of_y = highest.top if top_of_y is None else top_of_y
            self._screen(l1, residual, dual_point, l1 / top_of_y if top_of_y > l1 else 1.0)
            self._record(l1, number, fit.size)
            if last or self.gap <= goal:
                break
            before = self.objective(l1)
            # Where many violators together did not help, the best alone is sure to.
            violators = candidates(found)[: 1 if idle else None]
            fit.admit(violators, tuning.ADMIT_SHARE * (highest.top - l1) ** 2)
            self._polish(l1, goal)
            idle = 0 if self.objective(l1) < before * (1 - 1e-14) else idle + 1
        self.error, self.n_iter = highest.error, number

    def certify_leftover(self, residual: Floats, guess: float, size: int) -> float:
        """Return a penalty at which no atom would join some components, and clear cells by it.

        The LASSO of their residual is then zero, with no gap. ``guess`` is about its best score.
        """
        found = [scan.hurried_search(residual, guess) for scan in self.scans]
        highest = max(found, key=lambda own: own.top)
        l1, self.error = max(highest.top, 0.0), highest.error
        for scan in self.scans:
            scan.clear(residual, 0, l1, residual)
        self._record(l1, 0, size)
        return l1

    def _record(self, l1: float, number: int, size: int) -> None:
        cleared = np.concatenate([scan.cleared() for scan in self.scans])
        self.history.append((l1, number, self.gap, len(cleared), int(cleared.sum()), size))
        self.report()

    def _l1_norm(self) -> float:
        return float(np.abs(self.fit.rows[:, AMPLITUDE]).sum())

    def objective(self, l1: float) -> float:
        return self.fit.squares / 2 + l1 * self._l1_norm()

    def _slack(self, l1: float, goal: float) -> float:
        """Return the excess of the top score over l1 that adds a quarter of the goal to the gap."""
        l1_norm = max(self._l1_norm(), np.sqrt(self.whole) / self._longest)
        return goal / (4 * l1_norm or 1) * (1 if l1 else self.half_space[1] / self._longest or 1)

    def _polish(self, l1: float, goal: float) -> None:
        # An atom whose score is off by some amount gains about the square of that.
        enough = (self._slack(l1, goal) / self._longest / 4) ** 2
        self.fit.polish(enough, tuning.POLISH_STEPS)

    def _certify(self, l1: float, residual: Floats, top: float) -> tuple[Floats, float]:
        """Return a dual point that is feasible for every atom, and its gap."""
        if l1 > 0 or top <= 0:
            dual_point = residual * (l1 / top if top > l1 else 1)
        elif self.half_space[1]:  # no scaling helps, but a shift does, as for a nonnegative matrix
            dual_point = residual - top / self.half_space[1] * self.half_space[0]
        else:
            dual_point = 0 * residual
        apart, fitted = residual - dual_point, self.problem.y - residual
        gap, objective = (
            apart @ apart / 2 + l1 * self._l1_norm() - dual_point @ fitted,
            self.objective(l1),
        )
        return (dual_point, max(0.0, float(gap))) if gap < objective else (0 * residual, objective)

    def _screen(self, l1: float, residual: Floats, dual_point: Floats, y_scale: float) -> None:
        """Clear cells. The cells' errors already make the dual point feasible despite rounding."""
        size = np.sqrt(self.whole) + self._l1_norm() * self._longest
        # It bounds the rounding of the residual.
        noise = size * EPSILON * (len(residual) + self.fit.size + 512)
        state = DualState(
            self.problem.y, residual, dual_point, self.gap + 4 * size * noise, y_scale
        )
        centre, radius = checked_ball(self.region, state)
        for scan in self.scans:
            scan.clear(centre, radius + 2 * noise, l1, residual)

    def meet_noise_level(self, squares: float, tol: float) -> tuple[float, bool]:
        """Solve at the largest penalty whose |r|^2 is at most ``squares``; say if there is one."""
        if self.whole <= squares or self.l1_max == 0:
            self.fit.start(atom_rows(), 0)
            l1 = self._exact_l1_max()
            self.solve(l1, tol)
            return l1, self.whole <= squares
        fine_tol = min(tol, max(NOISE_MATCH * squares / self.whole, tuning.LEAST_TOL))
        # Without a penalty a continuous fit has no optimum, so the search stops short of zero.
        least, below, above = LEAST_PENALTY * self.l1_max, 0.0, self.l1_max
        previous, l1 = self.whole, self.l1_max / NOISE_FACTOR
        for _ in range(NOISE_STEPS):
            self.solve(l1, fine_tol)
            if is_met := (latest := self.fit.squares) <= squares:
                if latest >= (1 - NOISE_MATCH) * squares or above < l1 * (1 + NOISE_MATCH):
                    return l1, True
                below = l1
            else:
                has_levelled_off = previous - latest < tuning.PLATEAU * (latest - squares)
                if not below and (l1 <= least or (has_levelled_off and l1 < above / 2)):
                    return l1, False
                if l1 < below * (1 + NOISE_MATCH):
                    break
                previous, above = latest, l1
            ends = (l1, above) if is_met else (max(below, l1 / NOISE_FACTOR, least), l1)
            l1 = self._foretold(squares, ends, fine_tol)
            if not below < l1 < above:
                l1 = np.sqrt(below * above) if below else max(above / 2, least)
        self.solve(l1 := below or l1, fine_tol)
        return l1, self.fit.squares <= squares

    def _foretold(self, squares: float, ends: tuple[float, float], tol: float) -> float:
        """Return the penalty between two ends at which the present atoms would meet a level.

        They may move and leave, but none is sought. A scan is dearest at a penalty so low that
        the noise violates everywhere, and this keeps the search from trying one without need.
        """
        rows = self.fit.rows

        @cache
        def miss(l1_squared: float) -> float:  # on one support it is nearly linear in that
            self.fit.start(rows, l1 := np.sqrt(l1_squared))
            self._polish(l1, tol * self.whole)
            found = self.fit.squares / squares - (1 - NOISE_MATCH / 2)
            return float(found * (abs(found) > NOISE_MATCH / 8))

        low, high = (end * end for end in ends)
        if miss(low) >= 0 or miss(high) <= 0:
            return ends[miss(low) < 0]
        return float(np.sqrt(brentq(miss, low, high, xtol=EPSILON * low, disp=False)))

    def _exact_l1_max(self) -> float:
        """Return the least penalty at which no atom enters, to nine digits."""
        top = self.l1_max
        for share in np.logspace(-1, -8, 8):  # a search errs by a few percent of top - floor
            top = min(top, max(self._top_of_all(self.problem.y, top - share * top, 1e-10 * top), 0))
        return top
