"""The rounds of a group fit: solve on a working set, scan, certify, screen, and let groups in."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sklearn_jointscreen._core.atoms.compiled import Atoms
from sklearn_jointscreen._core.atoms.units import in_unit, unit_exponents
from sklearn_jointscreen._core.atoms.weighting import unit_of
from sklearn_jointscreen._core.plan.options import Options
from sklearn_jointscreen._core.plan.route import choose
from sklearn_jointscreen._core.run.solutions import FINISHERS
from sklearn_jointscreen._core.solve.compiled import Verdict, after_rounding, gap_limits
from sklearn_jointscreen._core.tuning import DAMPED_GAP, IDLE_ROUNDS, USEFUL_GAP
from sklearn_jointscreen._methods.groups import tuning
from sklearn_jointscreen._methods.groups.certificate import (
    LEAST_SCORE,
    Certificate,
    certify,
    proven_zero,
)
from sklearn_jointscreen._methods.groups.core import solve_without_groups
from sklearn_jointscreen._methods.groups.descent import BlockDescent
from sklearn_jointscreen._methods.groups.held import Held
from sklearn_jointscreen._methods.groups.newton import ScaleNewton, newton_cost
from sklearn_jointscreen._methods.groups.penalty import GroupPenalty
from sklearn_jointscreen._methods.groups.ridges import ridges_on_gram
from sklearn_jointscreen._methods.groups.stacked import StackedRidges
from sklearn_jointscreen._types import Floats, Indices


class Round(NamedTuple):
    gap: float
    n_screened: int
    n_nonzero: int


class GroupAnswer(NamedTuple):
    atoms: NDArray[np.intc]  # those that are not zero for every target
    values: Floats  # a row for each target
    gap: float
    verdict: Verdict
    screened: NDArray[np.bool_]  # for each atom
    rounds: list[Round]
    n_iter: int


class GroupFit:
    """Solves at one strength after another, each time from the last answer."""

    def __init__(
        self, atoms: Atoms, signals: Floats, penalty: GroupPenalty, options: Options
    ) -> None:
        self.atoms, self.signals = atoms, np.ascontiguousarray(signals, np.float64)
        self.given, self.penalty, self.forced = penalty, penalty, options.forced
        self.max_iter = options.max_iter
        self.y_squared = float(np.vdot(self.signals, self.signals))  # the scale of every gap
        self.descent = BlockDescent(len(penalty.strengths))
        self.held = Held(atoms, self.signals, penalty, np.empty(0, np.intp))
        self.w = np.zeros((len(signals), 0))
        self.refined: Floats | None = None  # the residuals of w, if a QR factor has given them
        self.uses_qr = False  # the Gram matrix has failed, so Newton's method goes on without it
        self.n_scans, self.solver = 0, "block_descent"

    def start_at(self, coefs: Floats) -> None:
        """Take the coefficients of all atoms, unless they fit worse than zeros."""
        groups, before = self.given.groups, (self.held, self.w, self.refined)
        is_used = groups.reduce(np.abs(coefs).max(axis=0)[groups.atoms]) > 0
        self._hold(np.flatnonzero(is_used & np.isfinite(self.given.strengths)))
        self.w, self.refined = np.ascontiguousarray(coefs[:, self.held.listed]), None
        with np.errstate(all="ignore"):
            if not np.sum(self.held.residuals(self.w) ** 2) <= self.y_squared:
                self.held, self.w, self.refined = before

    def solve(self, l1: float, l2: float, dtype: Any, tol: float) -> GroupAnswer:
        penalty = self.given.at(l1, l2)
        self.penalty, self.tol = penalty, tol
        self._hold(self._active())
        self.screened = penalty.groups.spread(np.isinf(penalty.strengths))
        self.rounds: list[Round] = []
        self.n_iter, self.bound = 0, -np.inf  # the least objective is known to be above the bound
        if penalty.strengths[np.isfinite(penalty.strengths)].any():
            found, verdict = self._solve_with_groups()
        else:
            verdict, self.solver = self._neglect_groups()
            found = self._certified_round()
        gap = found.gap
        if dtype == np.float32:
            gap, verdict = self._round(found, verdict)
        return self._answer(gap, verdict)

    def loss(self) -> float:
        """Return the sum of squared errors of the last answer."""
        return float(np.square(self.held.residuals(self.w)).sum())

    def _solve_with_groups(self) -> tuple[Certificate, Verdict]:
        """Where rounding stalls the rounds, the core may help, and failing that QR factors."""
        found = self._iterate()
        if not self._has_ended(found):
            found = self._with_help_of_the_core(found)
        if not (self._has_ended(found) or self.uses_qr) and self._can_use_qr():
            self.uses_qr = True
            found = self._iterate()
        limit = gap_limits(self.tol, self.y_squared, found.objective)[1]
        # As in the core, a point passes if only rounding keeps it from being optimal.
        excused = min(2 * found.rounding, DAMPED_GAP * found.objective)
        if found.gap <= limit + excused:
            return found, Verdict.CONVERGED
        if self.n_iter >= self.max_iter:
            return found, Verdict.OUT_OF_ROUNDS
        return found, Verdict.DEPENDENT if self.uses_qr else Verdict.STALLED

    def _has_ended(self, found: Certificate) -> bool:
        aim = gap_limits(self.tol, self.y_squared, found.objective)[0]
        return found.gap <= aim or self.n_iter >= self.max_iter

    def _can_use_qr(self) -> bool:
        size, length = len(self.held.listed), self.atoms.shape[0]
        return size <= tuning.NEWTON_ATOMS and size * length <= tuning.GROUP_QR_ENTRIES

    def _iterate(self) -> Certificate:
        """Take rounds until the fit has ended, or they have stalled."""
        idle, least, lowest, is_lost = 0, np.inf, np.inf, False
        while True:
            found = self._certified_round()
            has_gained = found.objective < lowest - self._least_gain(found)
            idle = 0 if has_gained or found.gap < 0.9 * least else idle + 1
            least, lowest = min(least, found.gap), min(lowest, found.objective)
            if self._has_ended(found) or idle >= IDLE_ROUNDS or is_lost:
                return found
            active, self.n_iter = self._active(), self.n_iter + 1
            violators = self._violators(found, active)
            room = max(tuning.FIRST_GROUPS, len(active))
            self._hold(np.sort(np.concatenate([active, violators[:room]])))
            share = tuning.GROUP_GAP_SHARE * min(len(violators) / tuning.FIRST_GROUPS, 1)
            aim = gap_limits(self.tol, self.y_squared, found.objective)[0]
            if len(self.held.groups):
                is_lost = not self._solve_held(max(share * found.gap, aim / 4, 1e-300))

    def _least_gain(self, found: Certificate) -> float:
        """Return what a round must take off the objective to count as progress.

        Like atoms with no penalty gain a little in every round, for ever, until QR takes over.
        """
        may_crawl = self.penalty.is_unpenalised.any() and not self.uses_qr and self._can_use_qr()
        crawl = tuning.CRAWLING_SHARE * found.gap if may_crawl else 0
        return max(crawl, found.rounding, tuning.GRAM_OBJECTIVE_ERROR * self.y_squared)

    def _certify(self) -> Certificate:
        self.n_scans += 1
        return certify(self.penalty, self.held, self.w, self.refined)

    def _certified_round(self) -> Certificate:
        """Record a round, whose gap the known bound under the least objective may lower.

        Screening keeps to the gap of the scaled residual, since its sphere is centred there.
        """
        self._screen(found := self._certify())
        gap = min(max(found.objective - self.bound, 0) + found.rounding, found.gap)
        self.rounds[-1] = self.rounds[-1]._replace(gap=gap)
        return found._replace(gap=gap)

    def _screen(self, found: Certificate) -> None:
        """An atom counts as screened only once the iterate has let go of it too."""
        self.screened |= proven_zero(self.atoms, self.penalty, found, self.y_squared)
        in_use = self.penalty.groups.places(self.held.groups)[self.w.any(axis=0)]
        n_screened = self.screened.sum() - self.screened[in_use].sum()
        self.rounds.append(Round(found.gap, int(n_screened), len(in_use)))

    def _active(self) -> Indices:
        """Return the groups that are not zero, and those with no penalty."""
        is_active = self.penalty.is_unpenalised.copy()
        is_active[self.held.groups[self.held.penalty.groups.norms(self.w) > 0]] = True
        return is_active.nonzero()[0]

    def _violators(self, found: Certificate, active: Indices) -> Indices:
        """Return the other groups that should enter, the one that would gain most first."""
        groups = self.penalty.groups
        excess = self.penalty.pulls(found.scores * ~self.screened) - self.penalty.strengths
        excess[active] = 0
        violators = np.flatnonzero(excess > 0)
        sizes = groups.reduce(self.atoms.norms[groups.atoms], np.maximum)[violators]
        return violators[np.argsort(-excess[violators] / np.maximum(sizes, 1e-300), kind="stable")]

    def _hold(self, groups: Indices) -> None:
        before, self.held = self.held, Held(self.atoms, self.signals, self.penalty, groups)
        self.w = self.held.carry(before, self.w)

    def _solve_held(self, goal: float) -> bool:
        """Block descent may spend what Newton's method would cost. Once it fails, Newton stays.

        Return False if the Gram matrix is what keeps the goal out of reach.
        """
        held, self.refined = self.held, None
        if self.uses_qr and self._can_use_qr():
            fit = ScaleNewton(StackedRidges(held)).solve(self.w, goal, may_quit=False)
            self.solver, self.w, self.refined = "newton_on_scales", fit.w, fit.refined
            return True
        can_factor = len(held.listed) <= tuning.NEWTON_ATOMS
        budget = newton_cost(held, self.w) / self.descent.sweep_cost(held)
        is_hopeless = self.solver == "newton_on_scales" or budget < 2 * tuning.MIXED_SWEEPS
        candidates = ("newton_on_scales", can_factor and is_hopeless), ("block_descent", True)
        self.solver = choose("group_solver", self.forced, candidates).part
        if self.solver == "block_descent":
            may_quit = can_factor and "group_solver" not in self.forced
            most = min(budget if may_quit else np.inf, self.max_iter)
            if self.descent.solve(held, self.w, goal, most, may_quit) or not may_quit:
                return True
        newton, may_quit = ScaleNewton(ridges_on_gram(held)), self._can_use_qr()
        self.solver, self.w = "newton_on_scales", newton.solve(self.w, goal, may_quit).w
        return not (may_quit and newton.is_lost(self.w))

    def _neglect_groups(self) -> tuple[Verdict, str]:
        """Go to the core's optimum under l1 alone, which bounds the objective from below.

        Return the core's verdict, and the name of its solver.
        """
        penalty, usable = self.penalty, np.isfinite(self.penalty.strengths)
        plain = solve_without_groups(self.atoms, penalty, usable, self.signals, self.tol)
        is_used = np.isin(penalty.groups.atoms, plain.atoms).astype(float)
        self._hold(np.flatnonzero(penalty.groups.reduce(is_used) + penalty.is_unpenalised))
        rows = plain.sparse(self.atoms.shape[1], float)
        self.w, self.refined = np.ascontiguousarray(rows[:, self.held.listed].toarray()), None
        residuals = self.held.residuals(self.w)
        objective = np.vdot(residuals, residuals) / 2 + penalty.l1 * np.abs(self.w).sum()
        self.bound = float(objective - plain.gaps.sum() - self.held.rounding(self.w, residuals))
        return Verdict(plain.verdicts.max()), FINISHERS[np.bincount(plain.solvers).argmax()]

    def _with_help_of_the_core(self, found: Certificate) -> Certificate:
        """Under a negligible penalty rounding spoils the scaled residual, but the core can help."""
        before, solver = (self.held, self.w, self.refined), self._neglect_groups()[1]
        self.bound = max(self.bound, found.objective - found.gap)
        if self._certify().objective < found.objective:
            self.solver = solver
        else:
            self.held, self.w, self.refined = before
        return self._certified_round()

    def _round(self, found: Certificate, verdict: Verdict) -> tuple[float, Verdict]:
        """Round to float32, and return the gap that a user would recompute, if that is of use."""
        if not np.abs(self.w).max(initial=0) <= np.finfo(np.float32).max:
            return np.inf, Verdict.OVERFLOWED
        self.w, self.refined = self.w.astype(np.float32).astype(np.float64), None
        rounded = self._certify()
        rise, useful = rounded.objective - found.objective, max(self.tol, USEFUL_GAP)
        size = self.y_squared
        verdict = after_rounding(verdict, rise, found.objective, self.tol, size, size)
        is_useful = rounded.gap <= useful * self.y_squared
        return rounded.gap if is_useful else max(found.gap + rise, 0), verdict

    def _answer(self, gap: float, verdict: Verdict) -> GroupAnswer:
        in_use, screened = self.w.any(axis=0), np.empty(len(self.screened), bool)
        screened[self.penalty.groups.atoms] = self.screened
        screened[atoms := self.held.listed[in_use]] = False
        return GroupAnswer(
            atoms, self.w[:, in_use], gap, verdict, screened, self.rounds, self.n_iter
        )


def largest_factor(atoms: Atoms, signals: Floats, penalty: GroupPenalty) -> float:
    """Return the least multiple of a penalty at which all penalised groups are zero."""
    # A grid is made before anything is rescaled, and scores are summed as squares.
    unit, exponent = unit_of(signals), int(unit_exponents(atoms.norms.max()))
    signals = np.divide(signals, unit, dtype=np.float64, order="C")
    held = Held(in_unit(atoms, exponent), signals, penalty, np.flatnonzero(penalty.is_unpenalised))
    found = certify(penalty, held, np.zeros((len(signals), len(held.listed))))
    scores = np.where(found.scores > LEAST_SCORE, found.scores, 0)
    return float(penalty.least_factor_for_zero(scores) * 2.0**exponent * unit)
