"""Solves blocks of signals under the penalty on roughness."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from sklearn_jointscreen._core.penalty.dictionary import Dictionary
from sklearn_jointscreen._core.plan.for_smoothing import choose_for_smoothing
from sklearn_jointscreen._core.plan.options import Options
from sklearn_jointscreen._core.plan.plan import Plan
from sklearn_jointscreen._core.plan.route import Route
from sklearn_jointscreen._core.plan.task import Task
from sklearn_jointscreen._core.run.batch import Batch
from sklearn_jointscreen._core.run.progress import Progress
from sklearn_jointscreen._core.run.run import Check
from sklearn_jointscreen._core.run.solutions import Solutions, as_path, concatenate
from sklearn_jointscreen._methods.counts.run import Poisson
from sklearn_jointscreen._methods.method import GENERAL, Declaration, Method
from sklearn_jointscreen._methods.observed import DenseDesign
from sklearn_jointscreen._methods.smooth.counts import CountTrials
from sklearn_jointscreen._methods.smooth.plan import SmoothPlan, refuse_too_strong
from sklearn_jointscreen._methods.smooth.projected import ByProducts
from sklearn_jointscreen._methods.smooth.quadratic import OnGram, Quadratic
from sklearn_jointscreen._methods.smooth.squares import SquaresTrials
from sklearn_jointscreen._methods.smooth.stacked import solve_stacked
from sklearn_jointscreen._methods.smooth.trials import SmoothTrials
from sklearn_jointscreen._methods.squares import LEAST_SQUARES

#: Most other options steer a search for few atoms, and a smooth answer has nearly all.
_WITH_EITHER_LOSS = GENERAL | {"smoothness", "penalty_weights", "exclude", "criterion"}
FOR_SQUARES = Declaration(
    "smoothness",
    _WITH_EITHER_LOSS | {"positive", "lower_bounds", "upper_bounds", "sum_to", "noise_level"},
    also={"screening": "none"},
    advice=LEAST_SQUARES.declaration.advice,
)
FOR_COUNTS = Declaration(
    "loss='poisson' and smoothness",
    _WITH_EITHER_LOSS | {"loss", "background"},
    also={"screening": "none"},
    advice=Poisson.declaration.advice,
)


class Smoothed(Method):
    """Its plan must be a ``SmoothPlan``."""

    def __init__(self, loss: Method) -> None:
        self.loss, self.is_poisson, self.has_intercept = loss, loss.is_poisson, loss.has_intercept

    @property
    def declaration(self) -> Declaration:
        return FOR_COUNTS if self.is_poisson else FOR_SQUARES

    def route(self, plan: Plan, task: Task, batch: Batch) -> Route:
        assert isinstance(plan, SmoothPlan)
        is_shared = not (self.is_poisson or task.selection.chooses_alpha)
        return choose_for_smoothing(plan, task, plan, batch.size if is_shared else 1)

    def top_strength(self, plan: Plan, batch: Batch, options: Options, l1_ratio: float) -> float:
        return self.loss.top_strength(plan, batch, options, l1_ratio)

    def plan_on(
        self, plan: Plan, dictionary: Dictionary, exponent: int, task: Task, n_signals: int
    ) -> Plan:
        assert isinstance(plan, SmoothPlan)
        limits = plan.smoothing.constraints
        smoothing = replace(plan.smoothing, constraints=limits and limits.in_unit(exponent))
        return SmoothPlan.of(dictionary, smoothing, plan.has_intercept)

    def start(self, plan: Plan, task: Task, batch: Batch, check: Check) -> tuple[Plan, Route]:
        assert isinstance(plan, SmoothPlan)
        check()
        factor = 1 if batch.penalty_scales is None else batch.penalty_scales.max(initial=0)
        # The curvature of counts, or of weighted samples, is known only signal by signal.
        if not (task.selection.chooses_alpha or self.is_poisson or batch.weights is not None):
            refuse_too_strong(factor * task.l2[0], plan.most_l2)
        return plan, self.route(plan, task, batch)

    def trials(self, plan: Plan, task: Task, route: Route) -> Callable[[Batch], SmoothTrials]:
        def make(batch: Batch) -> SmoothTrials:
            quadratic = shared
            if batch.listed is not None and batch.listed.nnz:
                quadratic = make_quadratic(own.terms.without(batch.listed.indices))
            return kind(own, task, quadratic, batch)

        assert isinstance(plan, SmoothPlan)
        own, kind = plan, CountTrials if self.is_poisson else SquaresTrials
        make_quadratic = _quadratics(plan, route)
        shared = make_quadratic(plan.terms)
        return make

    def solve_block(
        self, plan: Plan, task: Task, route: Route, batch: Batch, progress: Progress | None = None
    ) -> Solutions:
        assert isinstance(plan, SmoothPlan)
        batch, design = batch.dense(), plan.design(route)
        has_one_penalty = len(task.l1) == 1 and batch.penalty_scales is None
        if has_one_penalty and isinstance(design, DenseDesign) and not self.is_poisson:
            if batch.weights is not None:
                means = batch.weights.mean(axis=1)
                refuse_too_strong(
                    task.l2[0], plan.most_l2 * means.min(where=means > 0, initial=np.inf)
                )
            found = solve_stacked(plan, design, task, task.l1[0], task.l2[0], batch)
            if progress is not None:
                progress()
            return found
        make_trials = self.trials(plan, task, route)
        signals = (batch.take(slice(row, row + 1)) for row in range(batch.size))
        return concatenate([_solve_signal(make_trials(one), one, progress) for one in signals])


def _quadratics(plan: SmoothPlan, route: Route) -> Callable[[Dictionary], Quadratic]:
    design, roughness = plan.design(route), plan.smoothing.roughness
    if isinstance(design, DenseDesign):
        return lambda penalty: OnGram(design, roughness, penalty)
    preconditioner = plan.preconditioner()
    return lambda penalty: ByProducts(preconditioner, penalty)


def _solve_signal(trials: SmoothTrials, batch: Batch, progress: Progress | None) -> Solutions:
    factor = 1.0 if batch.penalty_scales is None else batch.penalty_scales[0]
    steps, l2 = [], trials.task.l2
    for scale in factor * (l2 / l2[0] if l2[0] else np.ones(len(l2))):
        steps.append(trials.answer(float(scale)))
        if progress is not None:
            progress()
    return as_path(steps, factor)
