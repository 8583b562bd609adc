"""Solves a batch of signals against one dictionary, in blocks and threads."""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

from joblib import effective_n_jobs

from sklearn_jointscreen import _tuning as tuning
from sklearn_jointscreen._plan.assemble import Task
from sklearn_jointscreen._plan.options import Options
from sklearn_jointscreen._plan.plan import Plan
from sklearn_jointscreen._plan.small import sparse_small
from sklearn_jointscreen._run.batch import Batch, UncheckedSignal
from sklearn_jointscreen._run.parallel import Progress, run_tasks, uses_threads
from sklearn_jointscreen._run.routes import (
    allows_shortcut,
    may_share_scans,
    solve_block,
    takes_shortcut,
)
from sklearn_jointscreen._run.solutions import DenseWriter, Solutions, concatenate
from sklearn_jointscreen._run.verdicts import refuse_overflow


def solve(
    plan: Plan,
    task: Task,
    batch: Batch,
    writer: DenseWriter | None = None,
    check: Callable[[], None] = lambda: None,
) -> Solutions:
    """Solve for each signal.

    A ``writer`` takes the coefficients, block by block, and the result then has none. If no
    statistics are wanted either, it has only the signals that call for a warning. ``check``
    must refuse signals that are not finite; it is spared where the solver would notice them.
    """
    is_sparse = plan.dictionary.atoms.is_sparse
    if is_sparse or not takes_shortcut(plan, task, batch):
        check()
    if is_sparse and plan.gram is None and allows_shortcut(plan, task, batch):
        shared = sparse_small(plan.dictionary, batch.size)
        plan = plan if shared is None else replace(plan, shared=shared)
    try:
        return _solve_blocks(plan, task, batch, writer)
    except UncheckedSignal:
        pass
    check()
    raise ValueError("Input has values too large to square in float64; rescale it.")


def _solve_blocks(plan: Plan, task: Task, batch: Batch, writer: DenseWriter | None) -> Solutions:
    n_signals, options = batch.size, task.options
    if n_signals == 1:
        progress = Progress(len(task.l1), "alphas", options.verbose) if options.verbose else None
        only = solve_block(plan, task, batch, progress=progress)
        refuse_overflow(only.verdicts, task.dtype)
        return writer.take(only) if writer else only

    def collect(part: Solutions) -> None:
        refuse_overflow(part.verdicts, task.dtype)
        report(len(part.gaps))
        part = writer.take(part) if writer else part
        parts.append(
            part.failures() if writer and task.stats == "none" and not task.measured else part
        )
        # Without its coefficients a part is mostly headers, so like ones are joined.
        while writer and len(parts) > 1 and len(parts[-2].gaps) <= 2 * len(parts[-1].gaps):
            parts[-2:] = [concatenate(parts[-2:])]

    parts: list[Solutions] = []
    report = Progress(n_signals, "signals", options.verbose)
    together = may_share_scans(plan, task, n_signals)
    if together and plan.index is not None:
        collect(trial := solve_block(plan, task, batch.take(slice(tuning.TRIAL_SIGNALS))))
        scans = trial.n_iter.sum() + tuning.TRIAL_SIGNALS
        together = trial.n_passes.sum() > tuning.SHARED_PASS * scans
    if task.reads_packed(plan) and together and uses_threads():
        _ = plan.packed  # once, for all the threads
    # Another backend may send the plan with every block, so it gets few.
    size = _light_block(plan, n_signals) if writer and uses_threads() else tuning.BLOCK
    if takes_shortcut(plan, task, batch):
        size = max(size, tuning.SMALL_BLOCK // plan.dictionary.atoms.shape[1])
        size = tuning.THREAD_BLOCK if plan.dictionary.atoms.is_sparse else size
    size = min(size, max(1, tuning.BLOCK_ENTRIES // batch.signals.shape[1]))
    edges = _edges(tuning.TRIAL_SIGNALS * len(parts), n_signals, size, options)
    blocks = [(plan, task, batch.take(slice(*ends)), together) for ends in pairwise(edges)]
    run_tasks(solve_block, blocks, options.n_jobs, collect)
    return concatenate(parts)


def _light_block(plan: Plan, n_signals: int) -> int:
    """Return a size of block whose coefficients take little room beside the plan."""
    atoms = plan.dictionary.atoms
    entries = round(atoms.atom_cost * atoms.shape[1]) + (0 if plan.gram is None else plan.gram.size)
    most = min(atoms.shape)
    if 3 * n_signals * most <= entries:  # 12 bytes for each, against 8 for an entry
        return tuning.BLOCK
    room = max(entries // tuning.LIGHT_SHARE, tuning.BLOCK)
    return min(tuning.BLOCK, max(tuning.LIGHT_BLOCK, room // most))


def _edges(start: int, stop: int, size: int, options: Options) -> list[int]:
    """Cut a range of signals into equal blocks of at most ``size``, as many for each worker."""
    count, n_workers = stop - start, effective_n_jobs(options.n_jobs)
    if options.verbose:
        size = min(size, max(2 * tuning.FEW_SIGNALS, count // 10))
    if n_workers > 1 and uses_threads():
        size = min(size, max(tuning.THREAD_BLOCK, count // (tuning.BLOCKS_A_THREAD * n_workers)))
    n_blocks = min(-(-count // (size * n_workers)) * n_workers, count)
    return [start + count * k // n_blocks for k in range(n_blocks + 1)]
