"""Fits the spectra of a map in blocks, so that one that fails loses no other."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sklearn_jointscreen._api.validation import check_sample_weight
from sklearn_jointscreen._atoms.measure import Floats
from sklearn_jointscreen._continuous.report import Table
from sklearn_jointscreen._peaks.arguments import where_present
from sklearn_jointscreen._peaks.audit import Caveat
from sklearn_jointscreen._peaks.baselines import Baseline
from sklearn_jointscreen._peaks.spectrum import Spectrum, fit_spectrum
from sklearn_jointscreen._peaks.stage import Axis
from sklearn_jointscreen._peaks.trace import Indices


class Block(NamedTuple):
    """The results of some spectra, in a few arrays. One that failed has no peaks, and NaN."""

    peaks: Table
    atoms: Table
    spectra: Table  # a row for each
    baselines: list[Baseline | None]
    baseline_coef: Floats  # those of all the spectra, one after another
    caveats: list[tuple[int, Caveat]]  # each with its target
    ignored: list[tuple[int, Indices]]  # the targets that have flawed samples, with those
    failures: dict[int, str]
    first_error: Exception | None  # that of target 0, which is raised if all fail


def fit_block(axis: Axis, first: int, y: NDArray[Any], weights: NDArray[Any] | None) -> Block:
    """Fit the columns of y, which are the targets from ``first`` on."""
    fitted: dict[int, Spectrum] = {}
    failures: dict[int, str] = {}
    first_error = None
    for k in range(y.shape[1]):
        try:
            values, own = np.array(y[:, k], np.float64), None
            if weights is not None and not np.isnan(values).all():
                own = check_sample_weight(where_present(weights[:, k], np.isnan(values)), len(y))
            fitted[k] = fit_spectrum(axis, values, own)
        except Exception as error:  # a user's function may raise anything
            failures[first + k] = f"{type(error).__name__}: {error}"
            if first + k == 0:
                first_error = error

    places, results = list(fitted), list(fitted.values())
    spectra: Table = {
        "n_terms": np.zeros(y.shape[1], np.intp),
        "noise": np.full(y.shape[1], np.nan),
        "remaining_snr": np.full(y.shape[1], np.nan),
    }
    spectra["n_terms"][places] = [len(result.baseline_coef) for result in results]
    for name in ("noise", "remaining_snr"):
        spectra[name][places] = [getattr(result, name) for result in results]
    counts = [len(result.atoms["coef"]) for result in results]
    targets = {"target": np.repeat(first + np.array(places), counts)} if results else {}
    return Block(
        targets | _stack([result.peaks for result in results]),
        _stack([result.atoms for result in results]),
        spectra,
        [_to_keep(fitted[k].baseline, axis) if k in fitted else None for k in range(y.shape[1])],
        np.concatenate([np.empty(0), *(result.baseline_coef for result in results)]),
        [(first + k, caveat) for k in places for caveat in fitted[k].caveats],
        [(first + k, fitted[k].ignored) for k in places if len(fitted[k].ignored)],
        failures,
        first_error,
    )


def join(blocks: list[Block]) -> Block:
    return Block(
        _stack([block.peaks for block in blocks]),
        _stack([block.atoms for block in blocks]),
        _stack([block.spectra for block in blocks]),
        [baseline for block in blocks for baseline in block.baselines],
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
