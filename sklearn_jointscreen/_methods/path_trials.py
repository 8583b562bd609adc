"""Trials under the elastic net, which are short paths of the usual solvers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import log

import numpy as np
from numpy.typing import NDArray

from sklearn_jointscreen._core.plan.options import BY_ALPHA
from sklearn_jointscreen._core.plan.plan import Plan
from sklearn_jointscreen._core.plan.route import Route
from sklearn_jointscreen._core.plan.task import Task
from sklearn_jointscreen._core.run.batch import Batch
from sklearn_jointscreen._core.run.run import Check, Method
from sklearn_jointscreen._core.run.solutions import Solutions
from sklearn_jointscreen._core.tuning import COPIED_ENTRIES
from sklearn_jointscreen._methods import tuning
from sklearn_jointscreen._methods.counts.run import Poisson
from sklearn_jointscreen._methods.freedom import probed_freedom, ridge_freedom
from sklearn_jointscreen._methods.observed import Design, Observed, ObservedCounts
from sklearn_jointscreen._methods.trials import Effort, Searchable, Trial, Trials
from sklearn_jointscreen._types import Floats


@dataclass(frozen=True)
class Plain(Searchable):
    """Gives least squares or the Poisson loss their trials."""

    method: Method

    def start(self, plan: Plan, task: Task, batch: Batch, check: Check) -> tuple[Plan, Route]:
        """Every solve will be of one signal, from a start."""
        starts = np.zeros((1, plan.dictionary.atoms.shape[1]))
        return self.method.start(plan, task, batch.take(slice(1))._replace(starts=starts), check)

    def trials(self, plan: Plan, task: Task, route: Route) -> Callable[[Batch], Trials]:
        return partial(PathTrials, self.method, plan, task, route)


class PathTrials(Trials):
    def __init__(self, method: Method, plan: Plan, task: Task, route: Route, batch: Batch) -> None:
        if isinstance(method, Poisson):
            design = Design(plan.dictionary.atoms, method.has_intercept)
            super().__init__(design, ObservedCounts(batch), plan.dictionary, task)
        else:
            design = Design(plan.dictionary.atoms, False)
            super().__init__(design, Observed(batch), plan.dictionary, task)
        self.method, self.plan, self.route = method, plan, route
        options = replace(task.options, tol=min(task.options.tol, tuning.TRIAL_TOL))
        self.rough = Task(task.l1, task.l2, options, np.float64, plan_is_reused=task.plan_is_reused)
        self.rough_route = Plain(method).start(plan, self.rough, batch, lambda: None)[1]
        is_large = min(design.n_samples, design.n_atoms) > tuning.EXACT_FREEDOM
        self.is_dear = is_large and self.l2 > 0
        self.effort = Effort(*(tuning.DEAR_SEARCH if self.is_dear else tuning.PATH_SEARCH))
        self.n_passes = 0.0  # those of the trials
        self.independent = np.zeros(design.size, bool)  # some atoms that are known to be so

    def fit(self, scales: Sequence[float]) -> list[Trial]:
        batch, steps = self.observed.batch, np.array(scales)
        start = np.zeros(self.design.n_atoms)
        if near := self.neighbours(scales[0]):
            start = self._start(min(near, key=lambda trial: abs(log(trial.scale / scales[0]))))
        task = replace(self.rough, l1=steps * self.task.l1[0], l2=steps * self.task.l2[0])
        batch = batch._replace(starts=start[np.newaxis])
        found = self.method.solve_block(self.plan, task, self.rough_route, batch)
        self.n_passes += float(found.n_passes.sum())
        trials, ends = [], np.cumsum(found.counts).tolist()
        for scale, first, end, verdict in zip(scales, [0, *ends], ends, found.verdicts[0]):  # noqa: B905
            order = first + np.argsort(found.atoms[first:end])
            atoms, values = found.atoms[order], found.values[order]
            loss = self.observed.loss(self.design.forward_some(atoms, values))
            trials.append(self.keep(Trial(scale, atoms, values, loss, not verdict)))
        return trials

    def _start(self, trial: Trial) -> Floats:
        return trial.dense(self.design.size)[: self.design.n_atoms]

    def ridges(self) -> Floats:
        return np.append(self.penalty.terms[0], np.zeros(int(self.design.has_intercept)))

    def trace(self, trial: Trial, free: NDArray[np.intc]) -> float:
        n_samples, l2 = self.design.n_samples, trial.scale * self.l2
        if l2 == 0 and self.independent[free].all():
            return len(free)
        is_small = min(n_samples, len(free)) <= tuning.EXACT_FREEDOM
        is_small &= n_samples * len(free) <= COPIED_ENTRIES
        if l2 == 0 and not is_small:  # the atoms of a LASSO are independent, unless some tie
            return min(len(free), n_samples)
        weights = self.observed.weights
        if self.observed.is_poisson and l2:
            weights = self.observed.information(self.design.forward_some(trial.atoms, trial.values))
        if not is_small:
            return self._probed(free, weights, l2 * self.ridges())
        rows = self.design.rows(free) * (1 if weights is None else np.sqrt(weights))
        trace = ridge_freedom(rows, l2 * self.ridges()[free] if l2 else np.zeros(len(free)))
        if l2 == 0 and trace == len(free):
            self.independent[:] = False
            self.independent[free] = True
        return trace

    def _probed(self, free: NDArray[np.intc], weights: Floats | None, ridges: Floats) -> float:
        def times(w: Floats) -> Floats:
            return self.design.gram_times(weights, w) + ridges * w

        steps = np.zeros(self.design.size)
        steps[free] = 1 / (self.design.squares(weights) + ridges)[free]
        return probed_freedom(self.design, weights, times, lambda v: steps * v)

    def conclude(self, trial: Trial) -> Solutions:
        selection = BY_ALPHA._replace(
            max_nonzero=self.task.selection.max_nonzero, refit=self.task.selection.refit
        )
        batch = self.observed.batch._replace(
            starts=self._start(trial)[np.newaxis], penalty_scales=np.array([trial.scale])
        )
        task = replace(self.task, selection=selection)
        found = self.method.solve_block(self.plan, task, self.route, batch)
        found.n_passes[0] += self.n_passes
        return found
