"""Smooth fits of one signal under the Poisson loss, by Newton's method with a line search."""

from collections.abc import Iterator
from dataclasses import replace
from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sklearn_jointscreen import _tuning as tuning
from sklearn_jointscreen._atoms.measure import Floats
from sklearn_jointscreen._counts.run import Poisson, unexplained_count
from sklearn_jointscreen._criteria.observed import ObservedCounts
from sklearn_jointscreen._criteria.trials import Trial
from sklearn_jointscreen._plan.options import BY_ALPHA
from sklearn_jointscreen._plan.plan import Plan
from sklearn_jointscreen._plan.task import Task
from sklearn_jointscreen._run.batch import Batch
from sklearn_jointscreen._run.solutions import Solutions
from sklearn_jointscreen._smooth.count_gap import CountGap
from sklearn_jointscreen._smooth.plan import SmoothPlan
from sklearn_jointscreen._smooth.quadratic import Goal, Quadratic, Result
from sklearn_jointscreen._smooth.trials import SmoothTrials
from sklearn_jointscreen._solve.compiled import Verdict, gap_limits


class Iterate(NamedTuple):
    w: Floats
    objective: float
    ratios: Floats  # of the weighted counts to their means
    promise: float  # what the step to this point promised to gain; infinite if it was cut short


class CountTrials(SmoothTrials):
    observed: ObservedCounts

    def __init__(self, plan: SmoothPlan, task: Task, quadratic: Quadratic, batch: Batch) -> None:
        super().__init__(plan, task, quadratic, ObservedCounts(batch))
        observed, self.live = self.observed, self.penalty.terms[2] > 0
        self.counted, self.count = observed.counts > 0, float(observed.counts.sum())
        self.sums, ones = self._nonnegative_products(observed.weights), self.live.astype(np.float64)
        listed = np.flatnonzero(self.live).astype(np.intc)
        reach = observed.mean(self.design.forward_some(listed, ones[listed]))
        if len(missed := np.flatnonzero(self.counted & (reach == 0))):
            raise unexplained_count(int(missed[0]), batch, 0)
        self.level: Floats = ones * float(self.count / (self.sums @ ones or 1))
        # Constant counts have no deviance, so that of one count gives the tolerance its scale.
        self.whole = observed.deviance(observed.mean_count) or observed.mean_count

    def _nonnegative_products(self, v: Floats) -> Floats:
        """Return the products with v. Only the rounding of a transform could make one negative."""
        return np.maximum(self.design.adjoint(v), 0)

    def noise_share(self) -> float:
        return min(
            max(np.count_nonzero(self.observed.weights) / (self.whole or 1), tuning.SMOOTH_START), 1
        )

    def start(self, scale: float) -> Floats:
        """Any start is moved towards level coefficients, if it leaves some count too low a mean."""
        w = super().start(scale)
        if not w.any() and not self.done:
            return self.level
        mean, level_mean = (self.observed.mean(self.design.forward(v)) for v in (w, self.level))
        if (mean <= tuning.SMALL_PIVOT * level_mean)[self.counted].any():
            return (w + self.level) / 2
        return w

    def minimise(self, scale: float, w: Floats, excess: float) -> Result:
        if scale * self.l2 == 0:
            found = self._without_roughness(replace(self.task, dtype=np.float64), w)
            return Result(found.dense(self.design.size, float)[0], not found.verdicts.any())
        for point in self._newton(scale, w, excess):
            if point.promise <= excess * point.objective + tuning.EPSILON * self.count:
                return Result(point.w, True, 0, self.n_rounds)
        return Result(point.w, False, 0, self.n_rounds)

    def _newton(self, scale: float, w: Floats, excess: float) -> Iterator[Iterate]:
        """Yield the start and each new point, until the steps run out or gain nothing."""
        promise, gain, idle, self.n_rounds = inf, inf, 0, 0
        rounding = tuning.EPSILON * self.count
        while True:
            fitted = self.design.forward(w)
            mean = np.maximum(self.observed.mean(fitted), 1e-100 * self.count or 1)
            ratios = self.observed.counts / mean
            objective = self.observed.deviance(mean) / 2 + self.roughness_and_l1(scale, w)
            yield Iterate(w, objective, ratios, promise if self.count else 0)
            if self.n_rounds >= self.task.options.max_iter or idle >= tuning.IDLE_ROUNDS:
                return
            self.n_rounds += 1
            # A model need not be solved far more closely than it stands for the loss.
            allowed = tuning.SMOOTH_MODEL_SHARE * max(min(gain, objective), excess * objective)
            model = self._solve_model(scale, w, fitted, mean, allowed)
            length, slope = self._line_search(scale, w, model.w - w, mean, ratios)
            is_whole = length == 1 or slope >= 0
            is_trusted = is_whole and (model.solved or self.quadratic.is_exact)
            promise = max(-slope, 0) if is_trusted else inf
            has_stalled = -slope * length <= 1e4 * tuning.EPSILON * rounding
            idle = idle + 1 if has_stalled or gain <= -slope < rounding else 0
            gain = -slope if slope < 0 else allowed * tuning.SMOOTH_MODEL_SHARE
            w = model.w if length == 1 else w + length * (model.w - w)

    def _solve_model(
        self, scale: float, w: Floats, fitted: Floats, mean: Floats, allowed: float
    ) -> Result:
        """Minimise the objective with its loss replaced by the quadratic that matches it at w."""
        observed, ratios = self.observed, self.observed.counts / mean
        # The loss is linear where there is no count, and the floor keeps a step finite there.
        floor = tuning.LEAST_CURVATURE * observed.weights / (mean + observed.mean_count)
        self.quadratic.weigh(curvature := np.maximum(ratios / mean, floor))
        targets = self.design.adjoint(ratios - observed.weights + curvature * fitted)
        goal = Goal(self.count, allowed, self.most_steps)
        model = self.quadratic.minimise(targets, scale * self.l1, scale * self.l2, w, goal)
        self.n_steps += model.n_steps + 1
        return model

    def _line_search(
        self, scale: float, w: Floats, step: Floats, mean: Floats, ratios: Floats
    ) -> tuple[float, float]:
        """Return a share of a step that gains enough, or 0, and the slope along the whole step.

        The change is summed from its own terms, since a difference of objectives would drown it.
        """
        change, counts = self.design.forward(step), self.observed.counts[self.counted]
        shares = (change / mean)[self.counted]
        penalty = self.l1 * self.penalty.terms[0] + self.l2 * self.roughness.times(w)
        slope = float((self.observed.weights - ratios) @ change + scale * (penalty @ step))
        bend = scale * self.l2 * self.roughness.squares(step) / 2
        length = min(1.0, tuning.MOST_FALL / max(-shares.min(initial=0), 1e-300))
        for _ in range(tuning.MOST_HALVINGS * (slope < 0)):
            rest = counts @ (length * shares - np.log1p(length * shares)) + length**2 * bend
            if rest <= (tuning.ARMIJO_SHARE - 1) * length * slope:
                return length, slope
            length /= 2
        return 0.0, slope

    def trace(self, trial: Trial, free: NDArray[np.intc]) -> float:
        fitted = self.design.forward(trial.dense(self.design.size))
        self.quadratic.weigh(self.observed.information(fitted))
        return self.quadratic.trace(free, trial.scale * self.l2)

    def conclude(self, trial: Trial) -> Solutions:
        scale, w, options = trial.scale, trial.dense(self.design.size), self.task.options
        if scale * self.l2 == 0:
            return self._without_roughness(self.task, w)
        find_gap = CountGap(self.roughness, self.sums, self.live, self.count)
        l1_terms, least, before = scale * self.l1 * self.penalty.terms[0], inf, self.n_rounds
        for point in self._newton(scale, w, 0):
            gap = find_gap(
                point.w, self._nonnegative_products(point.ratios), l1_terms, scale * self.l2
            )
            if (gap := min(gap, point.objective)) <= least:
                best, least = point, gap
            aim, limit = gap_limits(options.tol, self.whole, point.objective)
            limit = max(limit, tuning.COUNT_ROUNDING * self.count)
            if gap <= max(aim, tuning.COUNT_ROUNDING * self.count):
                break
        verdict = Verdict.OUT_OF_ROUNDS if self.n_rounds >= options.max_iter else Verdict.STALLED
        verdict = Verdict.CONVERGED if least <= limit else verdict
        self.n_rounds += before
        self.keep(answer := self.trial(scale, best.w, True))
        if self.task.dtype == np.float32:
            return self._rounded(best, scale, least, verdict, limit)
        return self.report(answer, least, verdict)

    def _rounded(
        self, point: Iterate, scale: float, gap: float, verdict: Verdict, limit: float
    ) -> Solutions:
        """The dual point stays, so the gap grows by what the objective does."""
        if point.w.max() > np.finfo(np.float32).max:
            return self.report(self.trial(scale, point.w, False), gap, Verdict.OVERFLOWED)
        w = point.w.astype(np.float32).astype(np.float64)
        answer = self.trial(scale, w, True)
        rise = max(answer.loss / 2 + self.roughness_and_l1(scale, w) - point.objective, 0)
        is_spoiled = rise > limit + tuning.FLOAT32_RISE * self.count and not verdict
        return self.report(answer, gap + rise, Verdict.ROUNDED if is_spoiled else verdict)

    def _without_roughness(self, task: Task, w: Floats) -> Solutions:
        """At alpha 0 the Hessian may be singular, which the usual solver of counts can bear."""
        method, plan = Poisson(self.design.has_intercept), Plan(self.plan.dictionary, "none")
        task = replace(task, l1=task.l1[:1], l2=task.l2[:1], sparsity=BY_ALPHA)
        batch = self.observed.batch._replace(
            starts=w[np.newaxis, : self.design.n_atoms], penalty_scales=np.zeros(1)
        )
        plan, route = method.start(plan, task, batch, lambda: None)
        return method.solve_block(plan, task, route, batch)
