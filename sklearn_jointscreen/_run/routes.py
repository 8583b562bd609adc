"""Which solver gets which signals of a block, and with which atoms."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sklearn_jointscreen import _tuning as tuning
from sklearn_jointscreen._atoms.compiled import SummedAtoms
from sklearn_jointscreen._atoms.measure import Floats
from sklearn_jointscreen._gram.compiled import GramCoder, Reader
from sklearn_jointscreen._plan.assemble import Task
from sklearn_jointscreen._plan.plan import Plan
from sklearn_jointscreen._run.batch import Batch, UncheckedSignal
from sklearn_jointscreen._run.blocks import solve_in_turn, solve_together
from sklearn_jointscreen._run.progress import Progress
from sklearn_jointscreen._run.solutions import Solutions, concatenate
from sklearn_jointscreen._run.sparsity import least_alphas, limit_supports, refit
from sklearn_jointscreen._run.verdicts import refuse_overflow
from sklearn_jointscreen._solve.compiled import Verdict


def solve_block(
    plan: Plan, task: Task, batch: Batch, together: bool = False, progress: Progress | None = None
) -> Solutions:
    """Solve for some signals, and then limit and refit their supports if that is asked."""
    found = _solve_convex(plan, task, batch, together, progress)
    if task.sparsity.by_noise:
        found = least_alphas(plan, task, batch, found)
    if task.sparsity.max_nonzero is not None:
        found = limit_supports(_solve_convex, plan, task, batch, found)
    return refit(_solve_convex, plan, task, batch, found) if task.sparsity.refit else found


def _solve_convex(
    plan: Plan, task: Task, batch: Batch, together: bool = False, progress: Progress | None = None
) -> Solutions:
    """Try the solver on a Gram matrix, and give the loop what that leaves."""
    if not takes_shortcut(plan, task, batch):
        return _solve_in_loop(plan, task, batch.dense(), together, progress)
    found = Solutions(*_run_coder(plan, task, batch))
    if Verdict.UNSOLVED in found.verdicts.tobytes():
        left = np.flatnonzero(found.verdicts == Verdict.UNSOLVED)
        found = found.patched(left, _solve_leftovers(plan, task, batch.take(left)))
    if progress is not None:
        progress()
    return found


def write_block(plan: Plan, task: Task, batch: Batch) -> NDArray[np.uint8]:
    """Put the codes of a block that takes the shortcut in its ``out``, and return the verdicts."""
    (verdicts,) = _run_coder(plan, task, batch)
    if Verdict.UNSOLVED in verdicts.tobytes():
        left = np.flatnonzero(verdicts == Verdict.UNSOLVED)
        found = _solve_leftovers(plan, task, batch._replace(out=None).take(left))
        refuse_overflow(found.verdicts, task.dtype)
        batch.out[left], verdicts[left] = (
            found.dense(batch.out.shape[1], task.dtype),
            found.verdicts[:, 0],
        )
    return verdicts


def _run_coder(plan: Plan, task: Task, batch: Batch) -> tuple[NDArray[Any], ...]:
    atoms, given = plan.dictionary.atoms, batch.readable()
    if atoms.is_sparse:
        given = given._replace(products=atoms.correlate_many(batch.signals))
    return GramCoder(plan.small, task, task.schedule(plan), given).solve(Reader(given.signals))


def _solve_leftovers(plan: Plan, task: Task, batch: Batch) -> Solutions:
    batch = batch.dense()
    if not np.abs(batch.signals).max() < 1e150:
        raise UncheckedSignal("Input has values too large to square in float64; rescale it.")
    return _solve_in_loop(plan, task, batch, False, None)


def allows_shortcut(plan: Plan, task: Task, batch: Batch) -> bool:
    """The solvers on a Gram matrix are part of "auto", for one penalty and a cold start.

    One regression comes with its products, and goes to the loop for the history of its rounds.
    """
    options = task.options
    automatic = options.solver == options.screening == "auto" and options.region is None
    if not (automatic and options.working_set) or len(task.l1) > 1:
        return False
    plain = batch.weights is None and not (batch.omit_nan or task.sparsity.by_noise)
    return batch.starts is batch.products is None and (plain or not plan.dictionary.atoms.is_sparse)


def takes_shortcut(plan: Plan, task: Task, batch: Batch) -> bool:
    return allows_shortcut(plan, task, batch) and plan.small is not None


def _solve_in_loop(
    plan: Plan, task: Task, batch: Batch, together: bool, progress: Progress | None
) -> Solutions:
    if batch.weights is not None:
        return _by_groups(_solve_weighted, plan, task, batch, batch.weights)
    if (rows := plan.dictionary.suited_rows(batch.signals)) is not None:
        return _by_groups(partial(_solve_with_row, progress=progress), plan, task, batch, rows)
    return _solve_alike(plan, task, batch, together, progress)


def _solve_alike(
    plan: Plan, task: Task, batch: Batch, together: bool, progress: Progress | None = None
) -> Solutions:
    if batch.listed is not None:
        plan = plan.selective
    if together:
        found = solve_together(plan, task, batch)
    else:
        found = solve_in_turn(plan, task, batch, progress)
    if task.measured:
        norms = plan.dictionary.atoms.plain.residual_norms(batch.signals, *found.last_step()[:3])
        found = found._replace(residual_norms=norms)
    return found


def _by_groups(solve: Any, plan: Plan, task: Task, batch: Batch, keys: Floats) -> Solutions:
    """Solve apart for the signals of each key, since they need atoms of their own."""
    groups: dict[bytes, list[int]] = {}
    for k, key in enumerate(keys):
        groups.setdefault(key.tobytes(), []).append(k)
    task = replace(task, lasting=False)
    parts = [solve(plan, task, batch.take(rows), keys[rows[0]]) for rows in groups.values()]
    return concatenate(parts).take(np.argsort(np.concatenate(list(groups.values()))))


def _solve_weighted(plan: Plan, task: Task, batch: Batch, weights: Floats) -> Solutions:
    roots = np.sqrt(weights)
    if (roots != 1).any():
        plan = plan.weighted(roots, task.options, batch.size)
    batch = batch._replace(signals=batch.signals * roots, weights=None)
    if task.sparsity.by_noise:
        batch = batch._replace(levels=batch.levels * np.sqrt(weights.mean()))
    return _solve_convex(plan, task, batch, may_share_scans(plan, task, batch.size))


def _solve_with_row(
    plan: Plan, task: Task, batch: Batch, row: float, progress: Progress | None
) -> Solutions:
    atoms = plan.dictionary.atoms
    if row != atoms.row:
        plan = plan.on(SummedAtoms(atoms.plain, row), task.options, batch.size)
    return _solve_alike(plan, task, batch, may_share_scans(plan, task, batch.size), progress)


def may_share_scans(plan: Plan, task: Task, n_signals: int) -> bool:
    if n_signals < tuning.FEW_SIGNALS or not task.options.working_set:
        return False
    if plan.index is not None and task.options.screening != "auto":
        return False
    return plan.gram is None and plan.dictionary.atoms.is_dense
