"""Fits the spectra of a map in blocks, so that one that fails loses no other."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from joblib import effective_n_jobs
from numpy.typing import NDArray

from sklearn_jointscreen._continuous.peaks.arguments import own_weights
from sklearn_jointscreen._continuous.peaks.audit import Caveat
from sklearn_jointscreen._continuous.peaks.baselines import Baseline
from sklearn_jointscreen._continuous.peaks.spectrum import Spectrum
from sklearn_jointscreen._continuous.peaks.stage import Axis
from sklearn_jointscreen._continuous.peaks.tuning import SPECTRA_A_TASK, VALUES_FOR_PROCESSES
from sklearn_jointscreen._continuous.report import Table
from sklearn_jointscreen._core.run.parallel import run_tasks
from sklearn_jointscreen._types import Floats, Indices

FitOne = Callable[[Axis, Floats, Floats | None], Spectrum]
FIGURES = "noise", "remaining_snr", "reduced_chi_square", "bic"  # each spectrum has one of each


class Block(NamedTuple):
    """The results of some spectra, in a few arrays. One that failed has no peaks, and NaN."""

    peaks: Table
    atoms: Table
    spectra: Table  # a row for each
    baselines: list[Baseline | None]
    uncertainties: list[tuple[Any, ...] | None]  # the fields of each spectrum's ``Uncertainty``
    baseline_coef: Floats  # those of all the spectra, one after another
    caveats: list[tuple[int, Caveat]]  # each with its target
    ignored: list[tuple[int, Indices]]  # the targets that have flawed samples, with those
    failures: dict[int, str]
    first_error: Exception | None  # that of target 0, which is raised if all fail


def fit_map(
    fit_one: FitOne,
    axis: Axis,
    y: NDArray[Any],
    weights: NDArray[Any] | None,
    n_jobs: int | None,
    report: Callable[[int], Any],
) -> Block:
    """Fit each column of y by itself, and report how many are done after each block."""
    n_targets, blocks = y.shape[1], []
    size = min(SPECTRA_A_TASK, max(1, n_targets // (20 * effective_n_jobs(n_jobs))))
    parts = (slice(first, first + size) for first in range(0, n_targets, size))
    tasks = [
        (fit_one, axis, p.start, y[:, p], None if weights is None else weights[:, p]) for p in parts
    ]

    def collect(block: Block) -> None:
        blocks.append(block)
        report(len(block.spectra["noise"]))

    # Half of a fit is Python, where threads take turns. But processes take a second to start.
    prefer = "processes" if y.size >= VALUES_FOR_PROCESSES else "threads"
    run_tasks(fit_block, tasks, n_jobs, collect, prefer)
    return join(blocks)


def fit_block(
    fit_one: FitOne, axis: Axis, first: int, y: NDArray[Any], weights: NDArray[Any] | None
) -> Block:
    """Fit the columns of y, which are the targets from ``first`` on, each by itself."""
    fitted: dict[int, Spectrum] = {}
    errors: dict[int, Exception] = {}
    for k in range(y.shape[1]):
        try:
            values = np.array(y[:, k], np.float64)
            fitted[k] = fit_one(axis, values, own_weights(weights, k, values))
        except Exception as error:  # a user's function may raise anything
            errors[k] = error
    return as_block(axis, first, y.shape[1], fitted, errors)


def as_block(
    axis: Axis, first: int, count: int, fitted: dict[int, Spectrum], errors: dict[int, Exception]
) -> Block:
    """The keys count from the ``first`` target."""
    places, results = list(fitted), list(fitted.values())
    spectra: Table = {"n_terms": np.zeros(count, np.intp)}
    spectra["n_terms"][places] = [len(result.baseline_coef) for result in results]
    for name in FIGURES:
        spectra[name] = np.full(count, np.nan)
        spectra[name][places] = [getattr(result, name) for result in results]
    counts = [len(result.atoms["coef"]) for result in results]
    targets = {"target": np.repeat(first + np.array(places), counts)} if results else {}
    return Block(
        targets | _stack([result.peaks for result in results]),
        _stack([result.atoms for result in results]),
        spectra,
        [_to_keep(fitted[k].baseline, axis) if k in fitted else None for k in range(count)],
        [tuple(fitted[k].uncertainty) if k in fitted else None for k in range(count)],
        np.concatenate([np.empty(0), *(result.baseline_coef for result in results)]),
        [(first + k, caveat) for k in places for caveat in fitted[k].caveats],
        [(first + k, fitted[k].ignored) for k in places if len(fitted[k].ignored)],
        {first + k: f"{type(error).__name__}: {error}" for k, error in errors.items()},
        errors.get(-first),
    )


def join(blocks: list[Block]) -> Block:
    return Block(
        _stack([block.peaks for block in blocks]),
        _stack([block.atoms for block in blocks]),
        _stack([block.spectra for block in blocks]),
        [baseline for block in blocks for baseline in block.baselines],
        [own for block in blocks for own in block.uncertainties],
        np.concatenate([block.baseline_coef for block in blocks]),
        [entry for block in blocks for entry in block.caveats],
        [entry for block in blocks for entry in block.ignored],
        {target: error for block in blocks for target, error in block.failures.items()},
        blocks[0].first_error,
    )


def _stack(tables: list[Table]) -> Table:
    """Put tables one under another. A block in which every spectrum failed has no columns."""
    tables = [table for table in tables if table]
    names = tables[0] if tables else ()
    return {name: np.concatenate([table[name] for table in tables]) for name in names}


def _to_keep(baseline: Baseline, axis: Axis) -> Baseline:
    """Shirley's step follows from the peaks, so no spectrum need keep its own."""
    given = axis.settings.baseline
    return baseline if isinstance(given, str) else given
