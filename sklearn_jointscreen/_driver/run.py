"""Solves a batch of signals against one dictionary, in blocks and threads."""

from itertools import pairwise
from typing import Any

from joblib import effective_n_jobs

from sklearn_jointscreen._driver.assemble import Task
from sklearn_jointscreen._driver.blocks import solve_abreast, solve_in_turn
from sklearn_jointscreen._driver.options import Options
from sklearn_jointscreen._driver.parallel import Progress, run_tasks, uses_threads
from sklearn_jointscreen._driver.plan import Plan
from sklearn_jointscreen._driver.solutions import DenseWriter, Solutions, concatenate
from sklearn_jointscreen._driver.verdicts import refuse_overflow
from sklearn_jointscreen._problem.dictionary import Floats

BLOCK = 2048  # signals
BLOCK_ENTRIES = 2**23  # of signals, which a block may hold as dense float64
FEW = 8  # signals; fewer gain nothing from sharing their scans
TRIAL = 4  # signals solved to see what the index is worth
SHARED_PASS = 0.05  # what a signal's share of a shared scan costs, in passes


def solve(
    plan: Plan,
    task: Task,
    options: Options,
    signals: Any,
    *,
    products: Floats | None = None,
    starts: Floats | None = None,
    writer: DenseWriter | None = None,
) -> Solutions:
    """Solve for each row of ``signals``, from the matching row of ``starts`` if given.

    A ``writer`` takes the coefficients, block by block, and the result then has none.
    """
    n_signals = signals.shape[0]
    if n_signals == 1:
        progress = Progress(len(task.l1), "alphas", options.verbose) if options.verbose else None
        only = solve_in_turn(plan, task, signals, starts, products, progress)
        refuse_overflow(only.verdicts, task.dtype)
        return writer.take(only) if writer else only

    def block(start: int, stop: int) -> tuple[Any, ...]:
        return plan, task, signals[start:stop], None if starts is None else starts[start:stop]

    def collect(part: Solutions) -> None:
        refuse_overflow(part.verdicts, task.dtype)
        parts.append(writer.take(part) if writer else part)
        # Without its coefficients a part is mostly headers, so like ones are joined.
        while writer and len(parts) > 1 and len(parts[-2].gaps) < 2 * len(parts[-1].gaps):
            parts[-2:] = [concatenate(parts[-2:])]
        report(len(part.gaps))

    parts: list[Solutions] = []
    report = Progress(n_signals, "signals", options.verbose)
    abreast = n_signals >= FEW and task.working_set
    abreast = abreast and plan.gram is None and not plan.dictionary.is_sparse
    if plan.index is not None:
        abreast = abreast and options.screening == "auto"
        if abreast:
            collect(solve_in_turn(*block(0, TRIAL)))
            abreast = parts[0].n_passes.sum() > SHARED_PASS * (parts[0].n_iter.sum() + TRIAL)
    if abreast and task.reads_packed and uses_threads():
        _ = plan.packed  # once, for all the threads
    # Another backend may send the plan with every block, so it gets few.
    size = _light_block(plan, n_signals) if writer and uses_threads() else BLOCK
    size = min(size, max(1, BLOCK_ENTRIES // signals.shape[1]))
    edges = _edges(TRIAL * len(parts), n_signals, size, options)
    run_tasks(
        solve_abreast if abreast else solve_in_turn,
        [block(start, stop) for start, stop in pairwise(edges)],
        options.n_jobs,
        collect,
    )
    return concatenate(parts)


def _light_block(plan: Plan, n_signals: int) -> int:
    """Return a size of block whose coefficients take little room beside the plan."""
    X = plan.dictionary.X
    entries, most = X.size + (0 if plan.gram is None else plan.gram.size), min(X.shape)
    if 3 * n_signals * most <= entries:  # 12 bytes for each, against 8 for an entry
        return BLOCK
    return min(BLOCK, max(32, max(entries // 64, 2048) // most))


def _edges(start: int, stop: int, size: int, options: Options) -> list[int]:
    """Cut a range of signals into equal blocks of at most ``size``, as many for each worker."""
    count, n_workers = stop - start, effective_n_jobs(options.n_jobs)
    if options.verbose:
        size = min(size, max(2 * FEW, count // 10))
    if n_workers > 1 and uses_threads():  # with several each, a slow one holds up the others less
        size = min(size, max(256, count // (8 * n_workers)))
    n_blocks = min(-(-count // (size * n_workers)) * n_workers, count)
    return [start + count * k // n_blocks for k in range(n_blocks + 1)]
