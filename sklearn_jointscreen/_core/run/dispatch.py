"""Sends each signal of a block down its route, with the atoms that it needs.

A step that changes the problem, as weights do, asks the planner for a new route.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sklearn_jointscreen._core.atoms.weighting import weighted_atoms
from sklearn_jointscreen._core.penalty.sum_row import suited_rows, with_row
from sklearn_jointscreen._core.plan.plan import Plan
from sklearn_jointscreen._core.plan.planner import ON_GRAM, choose_route
from sklearn_jointscreen._core.plan.preparation import plan_again
from sklearn_jointscreen._core.plan.route import Route
from sklearn_jointscreen._core.plan.task import Task
from sklearn_jointscreen._core.run.batch import Batch, UncheckedSignal
from sklearn_jointscreen._core.run.blocks import run_loop, run_on_gram
from sklearn_jointscreen._core.run.progress import Progress
from sklearn_jointscreen._core.run.solutions import Solutions, concatenate
from sklearn_jointscreen._core.run.verdicts import refuse_overflow
from sklearn_jointscreen._core.solve.compiled import Verdict
from sklearn_jointscreen._types import Floats


def solve_block(
    plan: Plan, task: Task, route: Route, batch: Batch, progress: Progress | None = None
) -> Solutions:
    found = _solve_convex(plan, task, route, batch, progress)
    return least_alphas(plan, task, batch, found) if task.selection.by_noise else found


def least_alphas(plan: Plan, task: Task, batch: Batch, found: Solutions) -> Solutions:
    """Where zero meets the noise level, no alpha is the largest: report the least that gives it."""
    dictionary, rows = plan.dictionary, np.flatnonzero(found.counts == 0)
    if task.l1[0] == 0 or dictionary.has_sum or len(dictionary.unpenalised):
        return found
    batch = batch.take(rows).dense()
    signals = batch.signals * (1 if batch.weights is None else batch.weights)
    for row, y in zip(rows, signals, strict=True):
        top = dictionary.top_score(dictionary.atoms.correlate(y)) if y.any() else 0
        found.scales[row] = min(found.scales[row], top / task.l1[0])
    return found


def write_block(plan: Plan, task: Task, route: Route, batch: Batch) -> NDArray[np.uint8]:
    """Put the codes of a block on a Gram matrix in its ``out``, and return the verdicts."""
    (verdicts,) = run_on_gram(plan, task, route, batch)
    if Verdict.UNSOLVED in verdicts.tobytes():
        left = np.flatnonzero(verdicts == Verdict.UNSOLVED)
        found = _solve_leftovers(plan, task, route, batch._replace(out=None).take(left))
        refuse_overflow(found.verdicts, task.dtype)
        batch.out[left] = found.dense(batch.out.shape[1], task.dtype)
        verdicts[left] = found.verdicts[:, 0]
    return verdicts


def _solve_convex(
    plan: Plan, task: Task, route: Route, batch: Batch, progress: Progress | None
) -> Solutions:
    """Try a solver on a Gram matrix if the route has one, and give the loop what is left."""
    if route.signals.part not in ON_GRAM:
        return _solve_in_loop(plan, task, route, batch.dense(), progress)
    found = Solutions.from_compiled(run_on_gram(plan, task, route, batch))
    found = found.completed(lambda left: _solve_leftovers(plan, task, route, batch.take(left)))
    if progress is not None:
        progress()
    return found


def _solve_leftovers(plan: Plan, task: Task, route: Route, batch: Batch) -> Solutions:
    batch = batch.dense()
    if not np.abs(batch.signals).max() < 1e150:
        raise UncheckedSignal("Input has values too large to square in float64; rescale it.")
    return _solve_in_loop(plan, task, route, batch, None)


def _solve_in_loop(
    plan: Plan, task: Task, route: Route, batch: Batch, progress: Progress | None
) -> Solutions:
    if batch.weights is not None:
        return _by_groups(_solve_weighted, plan, task, batch, batch.weights)
    if (rows := suited_rows(plan.dictionary, batch.signals)) is not None:
        return _by_groups(partial(_solve_with_row, progress=progress), plan, task, batch, rows)
    return run_loop(plan, task, route, batch, progress)


def _by_groups(
    solve: Callable[[Plan, Task, Batch, Any], Solutions],
    plan: Plan,
    task: Task,
    batch: Batch,
    keys: Floats,
) -> Solutions:
    """Solve apart for the signals of each key, since they need atoms of their own."""
    groups: dict[bytes, list[int]] = {}
    for k, key in enumerate(keys):
        groups.setdefault(key.tobytes(), []).append(k)
    task = replace(task, plan_is_reused=False)
    parts = [solve(plan, task, batch.take(rows), keys[rows[0]]) for rows in groups.values()]
    return concatenate(parts).take(np.argsort(np.concatenate(list(groups.values()))))


def _solve_weighted(plan: Plan, task: Task, batch: Batch, weights: Floats) -> Solutions:
    roots = np.sqrt(weights)
    if (roots != 1).any():
        atoms = weighted_atoms(plan.dictionary.atoms, roots)
        plan = plan_again(plan, plan.dictionary.on(atoms), task.options, batch.size)
    batch = batch._replace(signals=batch.signals * roots, weights=None)
    if batch.noise_levels is not None:
        batch = batch._replace(noise_levels=batch.noise_levels * np.sqrt(weights.mean()))
    return _solve_convex(plan, task, choose_route(plan, task, batch.workload()), batch, None)


def _solve_with_row(
    plan: Plan, task: Task, batch: Batch, row: float, progress: Progress | None
) -> Solutions:
    if (dictionary := with_row(plan.dictionary, row)) is not plan.dictionary:
        plan = plan_again(plan, dictionary, task.options, batch.size)
    return run_loop(plan, task, choose_route(plan, task, batch.workload()), batch, progress)
