"""What follows the convex problem: the alpha of a zero code, ``max_nonzero`` and ``refit``."""

from collections.abc import Callable
from dataclasses import replace
from math import comb
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sklearn_jointscreen._core.gram.compiled import SupportSearch
from sklearn_jointscreen._core.penalty.dictionary import Dictionary
from sklearn_jointscreen._core.plan.options import BY_ALPHA
from sklearn_jointscreen._core.plan.plan import Plan
from sklearn_jointscreen._core.plan.task import Task
from sklearn_jointscreen._core.run.batch import Batch
from sklearn_jointscreen._core.run.solutions import Solutions
from sklearn_jointscreen._core.solve.compiled import Signals
from sklearn_jointscreen._limits import check_memory
from sklearn_jointscreen._methods.tuning import FEW_ATOMS, FEW_SUPPORTS, SEARCH_START
from sklearn_jointscreen._types import Floats

Solver = Callable[[Plan, Task, Batch], Solutions]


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


def limit_supports(
    solve: Solver, plan: Plan, task: Task, batch: Batch, found: Solutions
) -> Solutions:
    """Solve again, on the atoms that a search chooses, wherever there are too many."""
    most, dictionary = task.selection.max_nonzero or 0, plan.dictionary
    last = found.last_step()
    rows = np.flatnonzero(last.counts > most)
    if len(rows) == 0:
        return found
    l1, l2 = (strengths[-1] * found.scales for strengths in task.strengths(dictionary))
    start = min(last.counts.max(), 2 * most + SEARCH_START)
    check_memory(
        8 * start * (dictionary.atoms.length + 4 * start), "The search of max_nonzero", "Lower it."
    )
    n_atoms = dictionary.atoms.shape[1]
    is_exact = n_atoms <= FEW_ATOMS and comb(n_atoms, most) <= FEW_SUPPORTS
    search, signals = SupportSearch(dictionary, most, is_exact), Signals(batch.dense())
    ends, supports = np.cumsum(last.counts), []
    for k in rows.tolist():
        own = slice(ends[k] - last.counts[k], ends[k])
        atoms, values = _largest(dictionary, last.atoms[own], last.values[own], start)
        support = search.search(signals, k, atoms, values, l1[k], l2[k])
        if support is None:  # no few of the solution's atoms can meet the constraints
            barred = () if batch.listed is None else batch.listed[[k]].indices
            roomy = dictionary.feasible_support(most, barred)
            support = search.search(signals, k, roomy, np.ones(len(roomy)), l1[k], l2[k])
            support = roomy if support is None else support
        supports.append(support)
    masks = _masks(np.concatenate(supports), list(map(len, supports)), dictionary)
    part = batch.take(rows)._replace(penalty_scales=found.scales[rows])
    limited = _solve_on(solve, plan, task, part, masks, 1)
    # What the first gap proved zero is so only without the limit.
    found.n_screened[rows] = len(dictionary.always_zero)
    if found.screened.size:
        found.screened[rows] = False
        found.screened[np.ix_(rows, dictionary.always_zero)] = True
    return found.continued(rows, limited)


def _largest(
    dictionary: Dictionary, atoms: NDArray[np.intc], values: Floats, count: int
) -> tuple[NDArray[np.intc], Floats]:
    """Return the atoms that add most to the fit, and those that cannot be zero."""
    if len(atoms) <= count:
        return atoms, values
    sizes = np.abs(values) * dictionary.atoms.norms[atoms]
    kept = np.argsort(np.where(dictionary.may_be_zero(atoms), sizes, np.inf))[-count:]
    return atoms[kept], values[kept]


def refit(solve: Solver, plan: Plan, task: Task, batch: Batch, found: Solutions) -> Solutions:
    last = found.last_step()
    masks = _masks(last.atoms, last.counts, plan.dictionary)
    refitted = _solve_on(solve, plan, task, batch._replace(penalty_scales=None), masks, 0)
    return found.continued(np.arange(batch.size), refitted)


def _solve_on(
    solve: Solver, plan: Plan, task: Task, batch: Batch, masks: Any, share: float
) -> Solutions:
    """Solve on some atoms for each signal, at a share of the last penalty."""
    l1, l2 = share * task.l1[-1:], share * task.l2[-1:]
    task = replace(task, l1=l1, l2=l2, stats="none", selection=BY_ALPHA)
    batch = batch._replace(listed=masks, only_listed=True, starts=None, noise_levels=None)
    return solve(plan, task, batch)


def _masks(atoms: NDArray[np.intc], counts: Any, dictionary: Dictionary) -> Any:
    firsts = np.concatenate([[0], np.cumsum(counts)])
    shape = len(counts), len(dictionary.scaled_norms)
    masks = sparse.csr_array((np.ones(len(atoms), bool), atoms.copy(), firsts), shape)
    masks.sort_indices()
    return masks
