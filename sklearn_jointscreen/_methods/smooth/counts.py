"""Smooth fits of one signal under the Poisson loss, by Newton's method with a line search."""

from collections.abc import Iterator
from dataclasses import replace
from math import ceil, inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sklearn_jointscreen._core.plan.options import BY_ALPHA
from sklearn_jointscreen._core.plan.plan import Plan
from sklearn_jointscreen._core.plan.task import Task
from sklearn_jointscreen._core.run.batch import Batch
from sklearn_jointscreen._core.run.run import solve_by_core
from sklearn_jointscreen._core.run.solutions import Solutions
from sklearn_jointscreen._core.solve.compiled import Verdict, after_rounding, gap_limits
from sklearn_jointscreen._core.tuning import IDLE_ROUNDS, SMALL_PIVOT
from sklearn_jointscreen._methods.counts.run import Poisson
from sklearn_jointscreen._methods.counts.tuning import (
    LEAST_MEAN,
    MOST_FALL,
    MOST_HALVINGS,
)
from sklearn_jointscreen._methods.counts.unexplained import unexplained_count
from sklearn_jointscreen._methods.observed import DenseDesign, ObservedCounts
from sklearn_jointscreen._methods.smooth import tuning
from sklearn_jointscreen._methods.smooth.count_gap import CountGap
from sklearn_jointscreen._methods.smooth.plan import SmoothPlan
from sklearn_jointscreen._methods.smooth.quadratic import Goal, Quadratic, Result
from sklearn_jointscreen._methods.smooth.roughness import padded
from sklearn_jointscreen._methods.smooth.stacked import stacked_atoms
from sklearn_jointscreen._methods.smooth.trials import SmoothTrials
from sklearn_jointscreen._methods.trials import Trial
from sklearn_jointscreen._types import EPSILON, Floats


class NewtonPoint(NamedTuple):
    w: Floats
    objective: float
    ratios: Floats  # of the weighted counts to their means
    promise: float  # what the step to this point promised to gain; infinite if it was cut short
    gain: float  # what that step promised, whole or not


class CountTrials(SmoothTrials):
    observed: ObservedCounts

    def __init__(self, plan: SmoothPlan, task: Task, quadratic: Quadratic, batch: Batch) -> None:
        super().__init__(plan, task, quadratic, ObservedCounts(batch))
        observed, self.live = self.observed, self.penalty.terms[2] > 0
        self.counted, self.count = observed.counts > 0, float(observed.counts.sum())
        self.sums, ones = self._nonnegative_products(observed.weights), self.live.astype(np.float64)
        listed = np.flatnonzero(self.live).astype(np.intc)
        reach = self.design.forward_some(listed, ones[listed])
        height = float(self.count / (self.sums @ ones or 1))
        self.level: Floats = ones * height
        is_missed = observed.mean(height * reach) <= LEAST_MEAN * observed.mean_count
        if len(missed := np.flatnonzero(self.counted & is_missed)):
            has_intercept = self.design.has_intercept
            raise unexplained_count(int(missed[0]), plan.dictionary, has_intercept, batch, 0)
        self.null_deviance = observed.deviance(observed.mean_count)

    def _nonnegative_products(self, v: Floats) -> Floats:
        """Return the products with v. Only the rounding of a transform could make one negative."""
        return np.maximum(self.design.adjoint(v), 0)

    def noise_share(self) -> float:
        return min(
            max(
                np.count_nonzero(self.observed.weights) / (self.null_deviance or 1),
                tuning.SMOOTH_START,
            ),
            1,
        )

    def start(self, scale: float) -> Floats:
        """Any start is moved towards level coefficients, if it leaves some count too low a mean."""
        w = super().start(scale)
        if not w.any() and not self.done:
            return self.level
        mean, level_mean = (self.observed.mean(self.design.forward(v)) for v in (w, self.level))
        if (mean <= SMALL_PIVOT * level_mean)[self.counted].any():
            return (w + self.level) / 2
        return w

    def with_finite_loss(self, w: Floats) -> Floats:
        """Raise the atoms near each count whose mean is lower than an optimum could leave it.

        Even a lone count draws its own source, which puts a share of it on that very sample.
        """
        observed, design, own = self.observed, self.design, slice(self.design.n_atoms)
        share = design.squares(None)[own].max() / self.sums[own].max() ** 2
        lacking = np.maximum(min(share, 1) / 2 * observed.y - observed.mean(design.forward(w)), 0)
        if not lacking.any():
            return w
        reach = np.maximum(design.forward(design.adjoint(lacking)), 1e-300)
        lifts = design.adjoint(lacking * lacking / reach)
        return w + np.where(self.live & (lifts > tuning.LEAST_LIFT * lifts.max()), lifts, 0)

    def minimise(self, scale: float, w: Floats, excess: float) -> Result:
        if scale * self.l2 == 0:
            found = self._without_roughness(replace(self.task, dtype=np.float64), w)
            return Result(found.dense(self.design.size, float)[0], not found.verdicts.any())
        self.n_rounds = 0
        for point in self._newton(scale, w, excess):
            if point.promise <= excess * point.objective + EPSILON * self.count:
                return Result(point.w, True, 0, self.n_rounds)
        return Result(point.w, False, 0, self.n_rounds)

    def _newton(self, scale: float, w: Floats, excess: float) -> Iterator[NewtonPoint]:
        """Yield the start and each new point, until ``n_rounds`` runs out or no step gains."""
        promise, gain, idle = inf, inf, 0
        rounding = EPSILON * self.count
        least_mean = LEAST_MEAN * self.observed.mean_count or 1
        while True:
            fitted = self.design.forward(w)
            mean = np.maximum(self.observed.mean(fitted), least_mean)
            ratios = self.observed.counts / mean
            objective = self.observed.deviance(mean) / 2 + self.roughness_and_l1(scale, w)
            yield NewtonPoint(w, objective, ratios, promise if self.count else 0, gain)
            if self.n_rounds >= self.task.options.max_iter or idle >= IDLE_ROUNDS:
                return
            self.n_rounds += 1
            # A model need not be solved far more closely than it stands for the loss.
            allowed = tuning.SMOOTH_MODEL_SHARE * max(min(gain, objective), excess * objective)
            model = self._solve_model(scale, w, fitted, mean, allowed)
            length, slope = self._line_search(scale, w, model.w - w, mean, ratios)
            # At the optimum a step is all rounding, and so is what the line search makes of it.
            is_whole = length == 1 or -slope <= rounding
            is_trusted = is_whole and (model.solved or self.quadratic.is_exact)
            promise = max(-slope, 0) if is_trusted else inf
            has_stalled = -slope * length <= 1e4 * EPSILON * rounding
            # Exact steps converge so fast that a few more are plenty, once the gain is this small.
            has_stalled |= self.quadratic.is_exact and -slope < tuning.COUNT_ROUNDING * self.count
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
        targets = self.design.adjoint(aims := ratios - observed.weights + curvature * fitted)
        goal = Goal(self.count, allowed, self.most_steps)
        model = self.quadratic.minimise(targets, scale * self.l1, scale * self.l2, w, goal)
        self.n_steps += model.n_steps + 1
        if model.solved or not isinstance(self.design, DenseDesign):
            return model
        # The Hessian has lost X beside L, or the other way round. A QR factor of both does not.
        roots = np.sqrt(curvature)
        atoms = stacked_atoms(self.design, roots, self.roughness, scale * self.l2)
        signal = np.divide(aims, roots, out=np.zeros(len(roots)), where=roots > 0)
        batch = Batch(padded(signal, atoms.shape[0])[np.newaxis], starts=model.w[np.newaxis])
        found = solve_by_core(self.penalty.on(atoms), scale * self.l1, batch, 0)
        self.n_steps += ceil(found.n_passes[0])
        return Result(found.dense(self.design.size, np.float64)[0], not found.verdicts.any())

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
        length = min(1.0, MOST_FALL / max(-shares.min(initial=0), 1e-300))
        for _ in range(MOST_HALVINGS * (slope < 0)):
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
        find_gap = CountGap(self.design, self.roughness, self.sums, self.live, self.observed.counts)
        terms, least = (scale * self.l1 * self.penalty.terms[0], scale * self.l2), inf
        self.n_rounds, rounding = self.rounds_at.get(scale, 0), tuning.COUNT_ROUNDING * self.count
        for point in self._newton(scale, w, 0):
            aim, limit = np.maximum(
                gap_limits(options.tol, self.null_deviance, point.objective), rounding
            )
            products = self._nonnegative_products(point.ratios)
            gap = min(find_gap(point.w, products, *terms), point.objective)
            # The dearer gap is for a point that has settled. On an image it costs a whole step.
            is_last = self.n_rounds >= options.max_iter
            if gap > aim and point.gain <= (aim if self.is_dear and not is_last else limit):
                gap = min(gap, find_gap.mended(point.w, point.ratios, products, *terms))
            if gap <= least:
                best, least = point, gap
            if gap <= aim:
                break
        verdict = Verdict.OUT_OF_ROUNDS if self.n_rounds >= options.max_iter else Verdict.STALLED
        verdict = Verdict.CONVERGED if least <= limit else verdict
        self.keep(answer := self.trial(scale, best.w, True))
        if self.task.dtype == np.float32:
            return self._rounded(best, scale, least, verdict)
        return self.report(answer, least, verdict)

    def _rounded(self, point: NewtonPoint, scale: float, gap: float, verdict: Verdict) -> Solutions:
        """The dual point stays, so the gap grows by what the objective does."""
        if point.w.max() > np.finfo(np.float32).max:
            return self.report(self.trial(scale, point.w, False), gap, Verdict.OVERFLOWED)
        w = point.w.astype(np.float32).astype(np.float64)
        answer = self.trial(scale, w, True)
        rise = max(answer.loss / 2 + self.roughness_and_l1(scale, w) - point.objective, 0)
        tol, sizes = self.task.options.tol, (self.null_deviance, self.count)
        return self.report(
            answer, gap + rise, after_rounding(verdict, rise, point.objective, tol, *sizes)
        )

    def _without_roughness(self, task: Task, w: Floats) -> Solutions:
        """At alpha 0 the Hessian may be singular, which the usual solver of counts can bear."""
        method, plan = Poisson(self.design.has_intercept), Plan(self.plan.dictionary, "none")
        task = replace(task, l1=task.l1[:1], l2=task.l2[:1], selection=BY_ALPHA)
        batch = self.observed.batch._replace(
            starts=w[np.newaxis, : self.design.n_atoms], penalty_scales=np.zeros(1)
        )
        return method.solve_block(plan, task, method.route(plan, task, batch), batch)
