"""Solves a batch of signals against one dictionary, in blocks and threads."""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

import numpy as np
from joblib import effective_n_jobs
from numpy.typing import NDArray

from sklearn_jointscreen import _tuning as tuning
from sklearn_jointscreen._plan.assemble import Task
from sklearn_jointscreen._plan.options import BY_ALPHA, Options
from sklearn_jointscreen._plan.plan import Plan
from sklearn_jointscreen._plan.small import sparse_small
from sklearn_jointscreen._run.batch import Batch, UncheckedSignal
from sklearn_jointscreen._run.parallel import run_tasks, uses_threads
from sklearn_jointscreen._run.progress import progress_through
from sklearn_jointscreen._run.routes import (
    allows_shortcut,
    may_share_scans,
    solve_block,
    takes_shortcut,
    write_block,
)
from sklearn_jointscreen._run.solutions import DenseWriter, Solutions, concatenate
from sklearn_jointscreen._run.verdicts import refuse_overflow

Check = Callable[[], None]  # refuses signals that are not finite


def solve(
    plan: Plan,
    task: Task,
    batch: Batch,
    writer: DenseWriter | None = None,
    check: Check = lambda: None,
) -> Solutions:
    """Solve for each signal.

    A ``writer`` takes the coefficients, block by block, and the result then has none.
    """

    def collect(part: Solutions) -> None:
        parts.append(writer.take(part) if writer else part)
        # Without its coefficients a part is mostly headers, so like ones are joined.
        while writer and len(parts) > 1 and len(parts[-2].gaps) < 2 * len(parts[-1].gaps):
            parts[-2:] = [concatenate(parts[-2:])]

    if batch.size == 0:
        return Solutions(*task.record(plan, 0, None).arrays())
    parts: list[Solutions] = []
    with _Checking(plan, task, batch, check) as plan:
        _solve_blocks(plan, task, batch, collect, light=writer is not None)
    return concatenate(parts)


def write_codes(
    plan: Plan, task: Task, batch: Batch, writer: DenseWriter, check: Check
) -> NDArray[np.uint8]:
    """Give a writer the codes, and keep nothing else but the verdicts that call for a warning."""

    def note(verdicts: NDArray[np.uint8]) -> None:
        failures.extend(verdicts.tobytes().replace(b"\0", b"") if verdicts.any() else b"")

    def note_block(verdicts: NDArray[np.uint8]) -> None:
        note(verdicts)
        report(len(verdicts))

    failures = bytearray()
    if batch.size == 0:
        return np.empty(0, np.uint8)
    with _Checking(plan, task, batch, check) as plan:
        one_stage = task.sparsity._replace(by_noise=False) == BY_ALPHA and not writer.split_sign
        if one_stage and takes_shortcut(plan, task, batch) and (batch.size == 1 or uses_threads()):
            batch = batch._replace(out=writer.flush())
            blocks = _blocks(plan, task, batch, 0, tuning.WRITTEN_BLOCK)
            tasks = [(plan, task, block) for block in blocks]
            with progress_through(batch.size, "signals", task.options.verbose) as report:
                run_tasks(write_block, tasks, task.options.n_jobs, note_block)
        else:
            _solve_blocks(plan, task, batch, lambda p: note(writer.take(p).verdicts), light=True)
    return np.frombuffer(failures, np.uint8)


class _Checking:
    """Gives the plan for a batch. Its check is put off where the solver would notice a fault."""

    def __init__(self, plan: Plan, task: Task, batch: Batch, check: Check) -> None:
        self.plan, self.check, is_sparse = plan, check, plan.dictionary.atoms.is_sparse
        if is_sparse or not takes_shortcut(plan, task, batch):
            check()
        if is_sparse and plan.gram is None and allows_shortcut(plan, task, batch):
            shared = sparse_small(plan.dictionary, batch.size)
            self.plan = plan if shared is None else replace(plan, shared=shared)

    def __enter__(self) -> Plan:
        return self.plan

    def __exit__(self, kind: type | None, *details: object) -> None:
        if kind is UncheckedSignal:
            self.check()


def _solve_blocks(
    plan: Plan, task: Task, batch: Batch, collect: Callable[[Solutions], None], light: bool
) -> None:
    """Give ``collect`` the solutions of each block, in order. ``light`` blocks are small."""

    def take(part: Solutions) -> None:
        refuse_overflow(part.verdicts, task.dtype)
        collect(part)

    def take_block(part: Solutions) -> None:
        take(part)
        report(len(part.gaps))

    n_signals, options = batch.size, task.options
    if n_signals == 1:
        with progress_through(len(task.l1), "alphas", options.verbose) as report:
            return take(solve_block(plan, task, batch, False, report if options.verbose else None))
    with progress_through(n_signals, "signals", options.verbose) as report:
        together, start = may_share_scans(plan, task, n_signals), 0
        if together and plan.index is not None:
            start = tuning.TRIAL_SIGNALS
            take_block(trial := solve_block(plan, task, batch.take(slice(start))))
            together = trial.n_passes.sum() > tuning.SHARED_PASS * (trial.n_iter.sum() + start)
        if task.reads_packed(plan) and together and uses_threads():
            _ = plan.packed  # once, for all the threads
        # Another backend may send the plan with every block, so it gets few.
        size = _light_block(plan, n_signals) if light and uses_threads() else tuning.BLOCK
        if takes_shortcut(plan, task, batch):
            size = max(size, tuning.SMALL_BLOCK // plan.dictionary.atoms.shape[1])
        blocks = _blocks(plan, task, batch, start, size)
        tasks = [(plan, task, block, together) for block in blocks]
        return run_tasks(solve_block, tasks, options.n_jobs, take_block)


def _blocks(plan: Plan, task: Task, batch: Batch, start: int, size: int) -> list[Batch]:
    if plan.shared is not None:  # a block's products are dense
        size = tuning.THREAD_BLOCK
    size = min(size, max(1, tuning.BLOCK_ENTRIES // batch.signals.shape[1]))
    edges = _edges(start, batch.size, size, task.options)
    return [batch.take(slice(*ends)) for ends in pairwise(edges)]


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
        least = 1 if stop < tuning.FEW_SIGNALS else 2 * tuning.FEW_SIGNALS  # to share their scans
        size = min(size, max(least, count // tuning.SHOWN_BLOCKS))
    if n_workers > 1 and uses_threads():
        size = min(size, max(tuning.THREAD_BLOCK, count // (tuning.BLOCKS_A_THREAD * n_workers)))
    n_blocks = min(-(-count // (size * n_workers)) * n_workers, count)
    return [start + count * k // n_blocks for k in range(n_blocks + 1)]
