"""Trials under the elastic net, which are short paths of the usual solvers."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from sklearn_jointscreen._core.plan.options import BY_ALPHA
from sklearn_jointscreen._core.plan.plan import Plan
from sklearn_jointscreen._core.plan.route import Route
from sklearn_jointscreen._core.plan.task import Task
from sklearn_jointscreen._core.run.solutions import Solutions
from sklearn_jointscreen._core.tuning import COPIED_ENTRIES
from sklearn_jointscreen._methods import tuning
from sklearn_jointscreen._methods.freedom import pivoted_factor, probed_freedom, ridge_freedom
from sklearn_jointscreen._methods.method import Method
from sklearn_jointscreen._methods.observed import Design, Observed
from sklearn_jointscreen._methods.trials import Trial, Trials
from sklearn_jointscreen._types import Floats


class PathTrials(Trials):
    def __init__(
        self,
        method: Method,
        plan: Plan,
        task: Task,
        route: Route,
        design: Design,
        observed: Observed,
    ) -> None:
        super().__init__(design, observed, plan.dictionary, task)
        self.method, self.plan, self.route = method, plan, route
        options = replace(task.options, tol=min(task.options.tol, tuning.TRIAL_TOL))
        self.rough = Task(task.l1, task.l2, options, np.float64, plan_is_reused=task.plan_is_reused)
        started = observed.batch._replace(starts=np.zeros((1, design.n_atoms)))
        self.rough_route = method.route(plan, self.rough, started)
        is_large = min(design.n_samples, design.n_atoms) > tuning.EXACT_FREEDOM
        self.is_dear = is_large and self.l2 > 0
        on_path = tuning.LARGE_PATH_SEARCH if is_large else tuning.PATH_SEARCH
        self.effort = tuning.DEAR_SEARCH if self.is_dear else on_path
        self.n_passes = 0.0  # those of the trials
        self.independent = np.zeros(design.size, bool)  # some atoms that are known to be so

    def fit(self, scales: Sequence[float]) -> list[Trial]:
        batch, steps = self.observed.batch, np.array(scales)
        start = self.nearest_point(scales[0])[: self.design.n_atoms]
        task = replace(self.rough, l1=steps * self.task.l1[0], l2=steps * self.task.l2[0])
        batch = batch._replace(starts=start[np.newaxis])
        found = self.method.solve_block(self.plan, task, self.rough_route, batch)
        self.n_passes += float(found.n_passes.sum())
        trials = []
        for scale, (atoms, values), verdict in zip(
            scales, found.rows(), found.verdicts[0], strict=True
        ):
            order = np.argsort(atoms)
            atoms, values = atoms[order], values[order]
            loss = self.observed.loss(self.design.forward_some(atoms, values))
            trials.append(self.keep(Trial(scale, atoms, values, loss, not verdict)))
        return trials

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
        trace: float
        if l2 == 0 and self._has_cheap_gram(free, weights):
            trace = len(pivoted_factor(self.design.atoms.gram(free))[1])
        else:
            rows = self.design.rows(free) * (1 if weights is None else np.sqrt(weights))
            trace = ridge_freedom(rows, l2 * self.ridges()[free] if l2 else np.zeros(len(free)))
        if l2 == 0 and trace == len(free):
            self.independent[:] = False
            self.independent[free] = True
        return trace

    def _has_cheap_gram(self, free: NDArray[np.intc], weights: Floats | None) -> bool:
        """Atoms that overlap few others need no dense copy. Weights above zero change no rank."""
        is_plain = free[-1] < self.design.n_atoms and (weights is None or bool(weights.all()))
        return is_plain and self.design.atoms.costs.overlaps < np.inf

    def _probed(self, free: NDArray[np.intc], weights: Floats | None, ridges: Floats) -> float:
        def times(w: Floats) -> Floats:
            return self.design.gram_times(weights, w) + ridges * w

        steps = np.zeros(self.design.size)
        steps[free] = 1 / (self.design.squares(weights) + ridges)[free]
        return probed_freedom(self.design, weights, times, lambda v: steps * v)

    def conclude(self, trial: Trial) -> Solutions:
        start = trial.dense(self.design.size)[np.newaxis, : self.design.n_atoms]
        batch = self.observed.batch._replace(starts=start, penalty_scales=np.array([trial.scale]))
        task = replace(self.task, selection=BY_ALPHA)
        found = self.method.solve_block(self.plan, task, self.route, batch)
        found.n_passes[0] += self.n_passes
        return found
