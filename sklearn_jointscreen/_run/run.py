"""Solves a batch of signals against one dictionary, in blocks and threads."""

from itertools import pairwise

from joblib import effective_n_jobs

from sklearn_jointscreen import _tuning as tuning
from sklearn_jointscreen._plan.assemble import Task
from sklearn_jointscreen._plan.options import Options
from sklearn_jointscreen._plan.plan import Plan
from sklearn_jointscreen._run.batch import Batch
from sklearn_jointscreen._run.blocks import may_share_scans, solve_block
from sklearn_jointscreen._run.parallel import Progress, run_tasks, uses_threads
from sklearn_jointscreen._run.solutions import DenseWriter, Solutions, concatenate
from sklearn_jointscreen._run.verdicts import refuse_overflow


def solve(plan: Plan, task: Task, batch: Batch, writer: DenseWriter | None = None) -> Solutions:
    """Solve for each signal.

    A ``writer`` takes the coefficients, block by block, and the result then has none.
    """
    n_signals, options = batch.size, task.options
    if n_signals == 1:
        progress = Progress(len(task.l1), "alphas", options.verbose) if options.verbose else None
        only = solve_block(plan, task, batch, progress=progress)
        refuse_overflow(only.verdicts, task.dtype)
        return writer.take(only) if writer else only

    def collect(part: Solutions) -> None:
        refuse_overflow(part.verdicts, task.dtype)
        parts.append(writer.take(part) if writer else part)
        # Without its coefficients a part is mostly headers, so like ones are joined.
        while writer and len(parts) > 1 and len(parts[-2].gaps) < 2 * len(parts[-1].gaps):
            parts[-2:] = [concatenate(parts[-2:])]
        report(len(part.gaps))

    parts: list[Solutions] = []
    report = Progress(n_signals, "signals", options.verbose)
    together = may_share_scans(plan, task, n_signals)
    if together and plan.index is not None:
        collect(solve_block(plan, task, batch.take(slice(tuning.TRIAL_SIGNALS))))
        scans = parts[0].n_iter.sum() + tuning.TRIAL_SIGNALS
        together = parts[0].n_passes.sum() > tuning.SHARED_PASS * scans
    if task.reads_packed(plan) and together and uses_threads():
        _ = plan.packed  # once, for all the threads
    # Another backend may send the plan with every block, so it gets few.
    size = _light_block(plan, n_signals) if writer and uses_threads() else tuning.BLOCK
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
