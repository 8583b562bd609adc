"""Fits the spectra of a map in blocks, so that one that fails loses no other."""

from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sklearn_jointscreen._api.validation import check_sample_weight
from sklearn_jointscreen._atoms.measure import Floats
from sklearn_jointscreen._continuous.report import Table
from sklearn_jointscreen._peaks.arguments import where_present
from sklearn_jointscreen._peaks.spectrum import Spectrum
from sklearn_jointscreen._peaks.stage import Stage


class Block(NamedTuple):
    """The results of some spectra, in a few arrays. One that failed has no peaks, and NaN."""

    peaks: Table
    atoms: Table
    spectra: Table  # a row for each
    baseline_coef: Floats  # those of all the spectra, one after another
    caveats: Counter[str]
    failures: dict[int, str]
    first_error: Exception | None  # that of target 0, which is raised if all fail


def fit_block(
    fit: Callable[[list[Stage], Floats, Floats | None], Spectrum],
    stages: list[Stage],
    first: int,
    y: NDArray[Any],
    weights: NDArray[Any] | None,
) -> Block:
    """Fit the columns of y, which are the targets from ``first`` on."""
    fitted: dict[int, Spectrum] = {}
    failures: dict[int, str] = {}
    first_error = None
    for k in range(y.shape[1]):
        try:
            values, own = np.array(y[:, k], np.float64), None
            if weights is not None and not np.isnan(values).all():
                own = check_sample_weight(where_present(weights[:, k], np.isnan(values)), len(y))
            fitted[k] = fit(stages, values, own)
        except Exception as error:  # a user's function may raise anything
            failures[first + k] = f"{type(error).__name__}: {error}"
            if first + k == 0:
                first_error = error

    places, results = list(fitted), list(fitted.values())
    spectra: Table = {
        "baseline": np.full(y.shape[1], -1),
        "n_terms": np.zeros(y.shape[1], np.intp),
        "noise": np.full(y.shape[1], np.nan),
        "remaining_snr": np.full(y.shape[1], np.nan),
    }
    spectra["n_terms"][places] = [len(result.baseline_coef) for result in results]
    for name in ("baseline", "noise", "remaining_snr"):
        spectra[name][places] = [getattr(result, name) for result in results]
    counts = [len(result.atoms["coef"]) for result in results]
    targets = {"target": np.repeat(first + np.array(places), counts)} if results else {}
    return Block(
        targets | _stack([result.peaks for result in results]),
        _stack([result.atoms for result in results]),
        spectra,
        np.concatenate([np.empty(0), *(result.baseline_coef for result in results)]),
        Counter(caveat for result in results for caveat in result.caveats),
        failures,
        first_error,
    )


def join(blocks: list[Block]) -> Block:
    caveats: Counter[str] = Counter()
    for block in blocks:
        caveats.update(block.caveats)
    return Block(
        _stack([block.peaks for block in blocks]),
        _stack([block.atoms for block in blocks]),
        _stack([block.spectra for block in blocks]),
        np.concatenate([block.baseline_coef for block in blocks]),
        caveats,
        {target: error for block in blocks for target, error in block.failures.items()},
        blocks[0].first_error,
    )


def _stack(tables: list[Table]) -> Table:
    """Put tables one under another. A block in which every spectrum failed has no columns."""
    tables = [table for table in tables if table]
    names = tables[0] if tables else ()
    return {name: np.concatenate([table[name] for table in tables]) for name in names}
