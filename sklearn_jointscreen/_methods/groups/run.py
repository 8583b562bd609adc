"""Solves blocks of signals under a penalty on the norms of groups."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from sklearn_jointscreen._core.penalty.dictionary import Dictionary
from sklearn_jointscreen._core.plan.for_groups import choose_for_groups
from sklearn_jointscreen._core.plan.options import Options
from sklearn_jointscreen._core.plan.plan import Plan
from sklearn_jointscreen._core.plan.route import Route
from sklearn_jointscreen._core.plan.task import Task
from sklearn_jointscreen._core.run.batch import Batch
from sklearn_jointscreen._core.run.progress import Progress
from sklearn_jointscreen._core.run.results import Results
from sklearn_jointscreen._core.run.solutions import Solutions
from sklearn_jointscreen._methods.groups.fit import largest_factor
from sklearn_jointscreen._methods.groups.on_gram import solve_on_gram
from sklearn_jointscreen._methods.groups.trials import GroupPlan, GroupTrials, fit_for, follow_path
from sklearn_jointscreen._methods.method import GENERAL, Declaration, Method
from sklearn_jointscreen._methods.trials import Trials


class Grouped(Method):
    """Each signal has the groups of a ``GroupPlan``. Their norms take the place of the ridge."""

    degree = 1
    declaration = Declaration(
        "groups",
        GENERAL | {"groups", "group_weights", "positive", "exclude", "noise_level", "criterion"},
        advice={"penalty_weights": "Use group_weights."},
    )

    def route(self, plan: Plan, task: Task, batch: Batch) -> Route:
        assert isinstance(plan, GroupPlan)
        is_plain = not (self.is_joint or plan.groups.signed) and plan.groups.strengths.all()
        return choose_for_groups(plan, task, batch.workload(), bool(is_plain))

    def trials(self, plan: Plan, task: Task, route: Route) -> Callable[[Batch], Trials]:
        assert isinstance(plan, GroupPlan)
        return partial(GroupTrials, plan, task)

    def top_strength(self, plan: Plan, batch: Batch, options: Options, l1_ratio: float) -> float:
        assert isinstance(plan, GroupPlan)
        atoms, penalty = plan.dictionary.atoms, plan.groups.at(l1_ratio, 1 - l1_ratio)
        parts = [batch.signals] if self.is_joint else batch.signals[:, np.newaxis]
        return max(largest_factor(atoms, signals, penalty) for signals in parts)

    def plan_on(
        self, plan: Plan, dictionary: Dictionary, exponent: int, task: Task, n_signals: int
    ) -> Plan:
        return replace(plan, dictionary=dictionary)

    def solve_block(
        self, plan: Plan, task: Task, route: Route, batch: Batch, progress: Progress | None = None
    ) -> Solutions:
        assert isinstance(plan, GroupPlan)
        batch = batch.dense()
        if route.signals.part != "groups_on_gram":
            return self._one_by_one(plan, task, batch, progress)
        found = solve_on_gram(plan, task, batch)
        return found.completed(lambda left: self._one_by_one(plan, task, batch.take(left), None))

    def _one_by_one(
        self, plan: GroupPlan, task: Task, batch: Batch, progress: Progress | None
    ) -> Solutions:
        results = Results(task, plan.dictionary.atoms.shape[1])
        for row in range(batch.size):
            fit = fit_for(plan, task, batch.take(slice(row, row + 1)))
            scale = 1.0 if batch.penalty_scales is None else float(batch.penalty_scales[row])
            follow_path(fit, task, scale, results, progress)
        return results.solutions()


class SharedAtoms(Grouped):
    """An atom's coefficients in all the signals make one group."""

    is_joint = True
    declaration = Declaration("shared atoms", GENERAL | {"positive"})

    def solve_block(
        self, plan: Plan, task: Task, route: Route, batch: Batch, progress: Progress | None = None
    ) -> Solutions:
        assert isinstance(plan, GroupPlan)
        results = Results(task, plan.dictionary.atoms.shape[1])
        answers = follow_path(fit_for(plan, task, batch.dense()), task, 1.0, results, progress)
        return results.solutions().shared([(answer.atoms, answer.values) for answer in answers])
