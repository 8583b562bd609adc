"""The group fits of some signals that share a penalty: along a path, or as a search asks."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from sklearn_jointscreen._core.atoms.weighting import weighted_atoms
from sklearn_jointscreen._core.plan.plan import Plan
from sklearn_jointscreen._core.plan.task import Task
from sklearn_jointscreen._core.run.batch import Batch
from sklearn_jointscreen._core.run.progress import Progress
from sklearn_jointscreen._core.run.results import Results
from sklearn_jointscreen._core.run.solutions import Solutions
from sklearn_jointscreen._core.solve.compiled import gap_limits
from sklearn_jointscreen._methods.freedom import exact_freedom, probed_freedom
from sklearn_jointscreen._methods.groups import tuning
from sklearn_jointscreen._methods.groups.fit import GroupAnswer, GroupFit, largest_factor
from sklearn_jointscreen._methods.groups.penalty import GroupPenalty
from sklearn_jointscreen._methods.observed import Design, Observed
from sklearn_jointscreen._methods.trials import Scales, Trial, Trials, log_choices
from sklearn_jointscreen._methods.tuning import LOWEST_L1, TRIAL_TOL
from sklearn_jointscreen._types import Floats


@dataclass(frozen=True, kw_only=True)
class GroupPlan(Plan):
    groups: GroupPenalty  # its strengths are the weights of the groups

    @cached_property
    def rows_and_gram(self) -> tuple[Floats, Floats]:
        """A dense copy of the atoms in the order of their groups, and its Gram matrix."""
        rows = self.dictionary.atoms.rows(self.groups.groups.atoms)
        return rows, rows @ rows.T


def fit_for(plan: GroupPlan, task: Task, batch: Batch) -> GroupFit:
    """The batch is dense. Only a single signal may have weights or exclusions of its own."""
    atoms, signals, penalty = plan.dictionary.atoms, batch.signals, plan.groups
    if batch.weights is not None and (batch.weights != 1).any():
        (roots,) = np.sqrt(batch.weights)
        atoms, signals = weighted_atoms(atoms, roots), signals * roots
    if batch.listed is not None and batch.listed.nnz:
        penalty = penalty.without(batch.listed.indices)
    fit = GroupFit(atoms, signals, penalty, task.options)
    if batch.starts is not None:
        fit.start_at(batch.starts)
    return fit


def follow_path(
    fit: GroupFit, task: Task, scale: float, results: Results, progress: Progress | None = None
) -> list[GroupAnswer]:
    """Return the answers, and give ``results`` those of the fit's first signal."""
    answers, n_products = [], len(fit.signals) * fit.atoms.shape[1]
    for l1, l2 in zip(task.l1.tolist(), task.l2.tolist(), strict=True):
        answers.append(answer := fit.solve(scale * l1, scale * l2, task.dtype, task.options.tol))
        for iteration, one in enumerate(answer.rounds):
            results.add_round(
                iteration=iteration,
                gap=one.gap,
                n_screened_joint=one.n_screened,
                n_screened=one.n_screened,
                n_inner_products=n_products,
                n_nonzero=one.n_nonzero,
            )
        atoms, values, gap = answer.atoms, answer.values[0], answer.gap
        results.add_answer(atoms, values, gap=gap, n_iter=answer.n_iter, verdict=answer.verdict)
        if progress is not None:
            progress()
    results.end_signal(
        scale=scale,
        loss=fit.loss() if task.wants_residual_norms else 0,
        n_passes=fit.n_scans,
        screened=answers[-1].screened,
        solver=fit.solver,
    )
    return answers


class GroupTrials(Trials):
    effort, is_dear, has_ridge = tuning.GROUP_SEARCH, False, False

    def __init__(self, plan: GroupPlan, task: Task, batch: Batch) -> None:
        super().__init__(
            Design(plan.dictionary.atoms, False), Observed(batch), plan.dictionary, task
        )
        self.solver = fit_for(plan, task, batch)
        self.groups = self.solver.given.at(self.l1, self.l2)

    def scales(self) -> Scales:
        top = largest_factor(self.solver.atoms, self.solver.signals, self.groups)
        top *= 1 + 1e-9  # no rounding lets a group in
        return Scales(top, top * LOWEST_L1 * self.spread(), top)

    def fit(self, scales: Sequence[float]) -> list[Trial]:
        return [self.fit_within(scale, TRIAL_TOL) for scale in scales]

    def fit_within(self, scale: float, excess: float) -> Trial:
        """A trial counts as solved if it would pass as the answer."""
        solver, tol = self.solver, self.task.options.tol
        if self.done:
            solver.start_at(self.nearest_point(scale)[np.newaxis])
        answer = solver.solve(scale * self.l1, scale * self.l2, np.float64, min(tol, excess))
        is_solved = not answer.verdict or answer.gap <= gap_limits(tol, solver.y_squared, 0)[1]
        return self.keep(Trial(scale, answer.atoms, answer.values[0], solver.loss(), is_solved))

    def trace(self, trial: Trial, free: NDArray[np.intc]) -> float:
        """A norm bends only across its group's direction, and the more the shorter that is."""
        groups, w = self.groups.groups, trial.dense(self.design.size)
        norms = groups.norms(w[np.newaxis, groups.atoms])
        numbers = np.empty(len(w), np.intp)
        numbers[groups.atoms] = groups.spread(np.arange(len(norms)))
        numbers, weights = numbers[free], self.observed.weights
        directions = w[free] / norms[numbers]
        bends = trial.scale * self.groups.strengths[numbers] / norms[numbers]
        if len(free) <= tuning.EXACT_GROUP_FREEDOM:
            rows = self.design.rows(free) * (1 if weights is None else np.sqrt(weights))
            along = np.outer(directions, directions) * (numbers == numbers[:, np.newaxis])
            return exact_freedom(rows, rows @ rows.T + bends * (np.eye(len(free)) - along))

        def times(v: Floats) -> Floats:
            along = directions * np.bincount(numbers, directions * v[free])[numbers]
            product = self.design.gram_times(weights, v)
            product[free] += bends * (v[free] - along)
            return product

        steps = np.zeros(len(w))
        steps[free] = 1 / (self.design.squares(weights)[free] + bends * (1 - directions**2))
        return probed_freedom(self.design, weights, times, lambda v: steps * v)

    def log_supports(self, trial: Trial) -> float:
        """Whole groups enter, but under ``positive`` each may leave out any of its atoms."""
        groups, w = self.groups.groups, trial.dense(self.design.size)
        norms = groups.norms(w[np.newaxis, groups.atoms])
        n_within = int(np.count_nonzero(groups.spread(norms)))
        of_groups = log_choices(len(norms), int(np.count_nonzero(norms)))
        return of_groups + log_choices(n_within, len(trial.atoms))

    def conclude(self, trial: Trial) -> Solutions:
        self.solver.start_at(trial.dense(self.design.size)[np.newaxis])
        results = Results(self.task, self.design.n_atoms)
        follow_path(self.solver, self.task, trial.scale, results)
        self.solver.n_scans = 0
        return results.solutions()
