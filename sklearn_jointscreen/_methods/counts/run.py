"""Solves blocks of signals under the Poisson loss, and reports as least squares does."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from math import ceil
from typing import Any

import numpy as np

from sklearn_jointscreen._core.penalty.dictionary import Dictionary
from sklearn_jointscreen._core.plan.assemble import make_scanner
from sklearn_jointscreen._core.plan.for_counts import candidate_count, choose_for_counts, most_free
from sklearn_jointscreen._core.plan.options import Options
from sklearn_jointscreen._core.plan.plan import Plan
from sklearn_jointscreen._core.plan.route import Route
from sklearn_jointscreen._core.plan.task import Task
from sklearn_jointscreen._core.run.batch import Batch
from sklearn_jointscreen._core.run.progress import Progress
from sklearn_jointscreen._core.run.results import Results
from sklearn_jointscreen._core.run.solutions import Solutions
from sklearn_jointscreen._core.search.compiled import Scan
from sklearn_jointscreen._core.solve.compiled import Verdict
from sklearn_jointscreen._methods.counts.compiled import CountFit, find_radius
from sklearn_jointscreen._methods.counts.grid import largest_l1
from sklearn_jointscreen._methods.counts.in_lanes import solve_in_lanes
from sklearn_jointscreen._methods.counts.model import QuadraticModel
from sklearn_jointscreen._methods.counts.signal import Signal
from sklearn_jointscreen._methods.counts.unexplained import unexplained_count
from sklearn_jointscreen._methods.method import (
    GENERAL,
    Declaration,
    Method,
    SubsetSolver,
    nonnegative_program,
    strength_for,
)
from sklearn_jointscreen._methods.observed import Design, ObservedCounts
from sklearn_jointscreen._methods.path_trials import PathTrials
from sklearn_jointscreen._methods.rescaled import Rescaled
from sklearn_jointscreen._methods.trials import Trials
from sklearn_jointscreen._types import Floats


@dataclass(frozen=True)
class Poisson(Method):
    """An intercept is reported as one more atom, after all the others."""

    has_intercept: bool = False

    is_poisson = reads_summaries = True
    declaration = Declaration(
        "loss='poisson'",
        GENERAL
        | {"loss", "background", "penalty_weights", "exclude", "criterion", "max_nonzero", "refit"}
        | {"screening", "test_vectors", "n_regions"},
        also={"smoothness": 0},
        advice={"noise_level": "Counts have no other noise than their own; use a criterion."},
    )

    def route(self, plan: Plan, task: Task, batch: Batch) -> Route:
        return choose_for_counts(plan, task, batch.workload())

    def trials(self, plan: Plan, task: Task, route: Route) -> Callable[[Batch], Trials]:
        design = Design(plan.dictionary.atoms, self.has_intercept)
        return lambda batch: PathTrials(self, plan, task, route, design, ObservedCounts(batch))

    def top_strength(self, plan: Plan, batch: Batch, options: Options, l1_ratio: float) -> float:
        top = largest_l1(plan.dictionary, batch, options, Rescaled(self, self))
        return strength_for(top, l1_ratio)

    def solve_block(
        self, plan: Plan, task: Task, route: Route, batch: Batch, progress: Progress | None = None
    ) -> Solutions:
        batch = batch.dense()
        if route.signals.part != "newton_in_lanes":
            return self._one_by_one(plan, task, route, batch, progress)
        screens = route.screening.part != "none"
        found = solve_in_lanes(plan.dictionary, self.has_intercept, task, batch, screens)
        return found.completed(
            lambda left: self._one_by_one(plan, task, route, batch.take(left), None)
        )

    def _one_by_one(
        self, plan: Plan, task: Task, route: Route, batch: Batch, progress: Progress | None
    ) -> Solutions:
        radius = _no_ball if route.screening.part == "none" else find_radius
        block = _Block(self._make_fit(plan, task, route), plan.dictionary, task, radius)
        for row in range(batch.size):
            block.solve(batch, row, progress)
        return block.results.solutions()

    def subset_solvers(
        self, plan: Plan, task: Task, batch: Batch, strengths: tuple[Floats, Floats]
    ) -> Iterator[SubsetSolver]:
        fit = self._make_fit(plan, task, self.route(plan, task, batch))
        for row, (l1, l2) in enumerate(zip(*strengths, strict=True)):
            yield partial(Signal(fit, batch, row).solve_on, l1=l1, l2=l2)

    def _make_fit(self, plan: Plan, task: Task, route: Route) -> CountFit:
        dictionary, options = plan.dictionary, task.options
        return CountFit(
            make_scanner(plan, route, Scan(dictionary.atoms, dictionary.penalty())),
            dictionary,
            nonnegative_program(),
            QuadraticModel(dictionary, options, self.has_intercept),
            most_free(plan, route),
            candidate_count(plan),
            self.has_intercept,
            options.tol,
            options.max_iter,
        )


def _no_ball(*_: Any) -> float:
    return np.inf


class _Block:
    """Takes a fit through the signals of a block, and gathers what it finds."""

    def __init__(
        self, fit: CountFit, dictionary: Dictionary, task: Task, find_radius: Callable[..., float]
    ) -> None:
        self.fit, self.dictionary, self.task, self.find_radius = fit, dictionary, task, find_radius
        self.n_atoms, self.single = dictionary.atoms.shape[1], task.dtype == np.float32
        self.results = Results(task, self.n_atoms)

    def solve(self, batch: Batch, row: int, progress: Progress | None) -> None:
        fit, task, at_start, screened = self.fit, self.task, self.fit.n_products, None
        Signal(fit, batch, row).begin()
        scale = 1 if batch.penalty_scales is None else batch.penalty_scales[row]
        for step in range(len(task.l1)):
            before = fit.n_products
            verdict = fit.solve(scale * task.l1[step], scale * task.l2[step])
            if verdict == Verdict.UNEXPLAINED:
                raise unexplained_count(
                    fit.unexplained, self.dictionary, fit.has_intercept, batch, row
                )
            if task.stats != "none":
                screened, n_joint = fit.screen(self.find_radius)
            atoms, values, gap, verdict = fit.conclude(verdict, self.single)
            if screened is not None and task.stats == "history":
                self.results.add_round(
                    iteration=fit.rounds,
                    gap=gap,
                    n_screened_joint=n_joint,
                    n_screened=np.count_nonzero(screened),
                    n_inner_products=ceil(fit.n_products - before),
                    n_nonzero=np.count_nonzero(atoms < self.n_atoms),
                )
            self.results.add_answer(atoms, values, gap=gap, n_iter=fit.rounds, verdict=verdict)
            if progress is not None:
                progress()
        self.results.end_signal(
            scale=scale,
            loss=fit.deviance if task.wants_residual_norms else 0,
            n_passes=(fit.n_products - at_start) / self.n_atoms,
            screened=screened,
            solver="newton_by_least_squares" if fit.took_large_step else "newton_on_hessian",
        )
