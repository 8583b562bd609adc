"""Smooth fits of one signal under least squares."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from math import ceil, inf

import numpy as np
from numpy.typing import NDArray

from sklearn_jointscreen._core.penalty.faces import Violations, violations
from sklearn_jointscreen._core.plan.task import Task
from sklearn_jointscreen._core.run.batch import Batch
from sklearn_jointscreen._core.run.solutions import Solutions
from sklearn_jointscreen._core.solve.compiled import Verdict, gap_limits
from sklearn_jointscreen._methods.observed import Observed
from sklearn_jointscreen._methods.smooth import tuning
from sklearn_jointscreen._methods.smooth.curvature_gap import CurvatureGap
from sklearn_jointscreen._methods.smooth.plan import SmoothPlan
from sklearn_jointscreen._methods.smooth.quadratic import Goal, Quadratic, Result
from sklearn_jointscreen._methods.smooth.roughness import Differences
from sklearn_jointscreen._methods.smooth.stacked import solve_stacked
from sklearn_jointscreen._methods.smooth.trials import SmoothTrials
from sklearn_jointscreen._methods.trials import Trial
from sklearn_jointscreen._types import EPSILON, Floats


class SquaresTrials(SmoothTrials):
    def __init__(self, plan: SmoothPlan, task: Task, quadratic: Quadratic, batch: Batch) -> None:
        super().__init__(plan, task, quadratic, Observed(batch))
        quadratic.weigh(self.observed.weights)
        self.targets = self.design.adjoint(self.observed.first_slopes())
        self.y_squared = float(self.observed.y @ self.observed.first_slopes())
        # This allows for constraints that force a fit far larger than y.
        self.size = self.y_squared + plan.dictionary.extents.forced**2

    def minimise(self, scale: float, w: Floats, excess: float) -> Result:
        if scale * self.l2 > 0:
            goal = Goal(self.size, 0, self.most_steps)
            if not self.quadratic.is_exact:
                goal = self._within(scale, w, excess)
            found = self.quadratic.minimise(self.targets, scale * self.l1, scale * self.l2, w, goal)
            if found.solved or not self.quadratic.is_exact:
                return found
            w = found.w
        # The Hessian is all but singular, and only the core's QR factor can go on.
        rough = replace(self.task, dtype=np.float64, stats="none", wants_residual_norms=False)
        solved = self._by_the_core(rough, scale, w)
        self.n_steps += ceil(solved.n_passes[0])
        return Result(solved.dense(self.design.size, float)[0], not solved.verdicts.any())

    def _within(self, scale: float, w: Floats, excess: float) -> Goal:
        """The objective may fall far below that of the start, so the goal follows it down."""

        def shortfall(_: Violations, w: Floats, estimate: float) -> float:
            return estimate / (excess * self.objective(scale, w) + floor)

        floor = EPSILON**2 * self.size + 1e-300
        allowed = excess * self.objective(scale, w) + floor
        return Goal(self.size, allowed, self.most_steps, shortfall)

    def trace(self, trial: Trial, free: NDArray[np.intc]) -> float:
        return self.quadratic.trace(free, trial.scale * self.l2)

    def conclude(self, trial: Trial) -> Solutions:
        w = trial.dense(self.design.size)
        # With an l1 part, the core is worth its time on a small problem, since it screens too.
        if trial.scale * self.l2 > 0 and not (self.quadratic.is_exact and self.l1):
            if self.quadratic.is_exact:
                gap = self._gap_as_it_is(trial, w)
            else:
                w, gap = self._polish(trial.scale, w)
                trial = self.trial(trial.scale, w, True)
            if gap < inf:
                return self.report(self.keep(trial), gap, Verdict.CONVERGED)
        found = self._by_the_core(self.task, trial.scale, w)
        found.scales[:] = found.history["scale"] = trial.scale
        found.n_passes[0], self.n_steps = found.n_passes[0] + self.n_steps, 0
        return found

    def _by_the_core(self, task: Task, scale: float, w: Floats) -> Solutions:
        batch = self.observed.batch._replace(starts=w[np.newaxis])
        l1 = scale * self.task.l1[0]
        return solve_stacked(self.plan, self.design, task, l1, scale * self.l2, batch)

    @cached_property
    def _gap(self) -> Callable[[Floats, float], float] | None:
        """Only the core knows how to round an answer to float32, and to bound the gap of any L."""
        if self.task.dtype == np.float32 or not isinstance(self.roughness, Differences):
            return None
        rounding = 64 * EPSILON * float(np.linalg.norm(self.targets))
        if (weights := self.observed.weights) is None:
            gap = self.plan.unweighted_gap
        else:
            gap = CurvatureGap(self.design, weights, self.roughness)
        return partial(gap, rounding=rounding) if gap.exists else None

    def _aim_and_limit(self, objective: float) -> tuple[float, float]:
        aim, limit = gap_limits(self.task.options.tol, self.y_squared or self.size, objective)
        return max(aim, 1e-300), limit

    def _gap_as_it_is(self, trial: Trial, w: Floats) -> float:
        """Return the gap of an exact trial with no l1 part, or infinity if that is too large."""
        if self._gap is None:
            return inf
        residual, l2 = self.observed.y - self.design.forward(w), trial.scale * self.l2
        slopes = self.observed.weighted(residual)
        descent = self.design.adjoint(slopes) - l2 * self.roughness.times(w)
        gap = self._gap(violations(self.penalty, 0, w, descent).rates, l2)
        objective = float(residual @ slopes) / 2 + self.roughness_and_l1(trial.scale, w)
        aim = self._aim_and_limit(objective)[0]
        return gap if gap <= min(aim, tuning.EXACT_TRIAL_GAP * objective) else inf

    def _polish(self, scale: float, w: Floats) -> tuple[Floats, float]:
        """Iterate to a small gap, or as far as rounding allows; return infinity for a large one."""
        aim, limit = self._aim_and_limit(self.objective(scale, w))
        l1, l2, best, least = scale * self.l1, scale * self.l2, w, inf

        def shortfall(found: Violations, w: Floats, _: float) -> float:
            nonlocal best, least
            assert self._gap is not None
            if (gap := self._gap(found.rates, l2)) < least:
                best, least = w, gap
            return gap / aim if gap < inf else 1 / tuning.STEADY_STEP

        goal = Goal(self.size, aim, self.most_steps, shortfall)
        if self._gap is None:
            goal = goal._replace(excess=0, shortfall=None)
        found = self.tally(self.quadratic.minimise(self.targets, l1, l2, w, goal))
        return (best, least) if least <= limit else (found.w, inf)
