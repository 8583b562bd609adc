"""The whole fit of one target, from its values to its fitted attributes."""

from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from sklearn_jointscreen._continuous import report
from sklearn_jointscreen._continuous.compiled import LocalFit
from sklearn_jointscreen._continuous.components import Search
from sklearn_jointscreen._continuous.dictionary import ContinuousDictionary
from sklearn_jointscreen._continuous.lasso import Lasso
from sklearn_jointscreen._continuous.mixture import COEF, ContinuousProblem
from sklearn_jointscreen._continuous.tuning import LEAST_TOL
from sklearn_jointscreen._core.atoms.weighting import unit_of
from sklearn_jointscreen._types import Floats


class TargetOptions(NamedTuple):
    alpha: float | None
    n_components: int | None
    noise_level: float | None
    refit: bool
    signed: bool
    tol: float
    max_iter: int
    region: Any
    shows_rounds: bool


class Caveats(NamedTuple):
    """Why components that were fitted may not be the true ones."""

    pinned: frozenset[tuple[int, str]] = frozenset()  # families and parameters at a range's end
    peaks_left: bool = False
    dips: bool = False


class Target(NamedTuple):
    coef: Floats
    atoms: report.Table
    stderr: report.Table | None
    baseline: Floats  # the coefficients of ``Samples.columns``
    alpha: float
    dual_gap: float
    n_iter: int
    error: float
    cells: report.Table
    history: report.Table
    trouble: str | None  # a key of ``advice.ADVICE``
    caveats: Caveats


def fit_target(
    dictionary: ContinuousDictionary,
    y: Floats,
    settings: TargetOptions,
    start: tuple[report.Table, Floats] | None,
) -> Target:
    samples, standardize = dictionary.samples, dictionary.standardize
    reduced, n, started = samples.reduce(y), samples.n, perf_counter()
    unit = unit_of(reduced)
    problem = ContinuousProblem(dictionary, reduced / unit, settings.signed)
    to_alpha = unit / (np.sqrt(n) if standardize else n)  # a unit atom has an RMS of 1 / sqrt(n)

    def show_round() -> None:
        if settings.shows_rounds:
            l1, number, gap, n_cells, n_cleared, size = lasso.history[-1]
            print(
                f"[jointscreen] alpha {l1 * to_alpha:.3g}, round {number}: {size} atoms, gap "
                f"{gap / (lasso.whole or 1):.1e}, {n_cleared}/{n_cells} cells cleared, "
                f"{perf_counter() - started:.2f} s",
                flush=True,
            )

    lasso, reached = Lasso(problem, settings.region, settings.max_iter, show_round), True
    if start is not None:
        lasso.start_from(report.from_table(problem, start[0], start[1] / unit))
    l1 = None
    if settings.alpha is not None:
        l1 = min(settings.alpha / to_alpha, 1e300)
        lasso.solve(l1, settings.tol)
    elif settings.noise_level is not None:
        l1, reached = lasso.meet_noise_level(
            n * min(settings.noise_level / unit, 1e100) ** 2, settings.tol
        )

    fit: LocalFit = lasso.fit
    caveats = Caveats()
    if l1 is None or settings.n_components or settings.refit:
        n_distinct = samples.count_distinct(y) - len(samples.basis)
        search = Search(problem, problem.standardized(fit.rows), n_distinct)
        fit, caveats = search.fit, _find_components(search, settings.n_components, l1 is None)
        fit.start(report.in_order(report.as_reported(problem, fit.rows)), 0)
        if l1 is None:
            l1 = lasso.certify_leftover(fit.residual, standardize * search.best_score(), fit.size)
    else:
        # Far from zero, float64 cannot hold a centre as finely as it was fitted.
        before = lasso.objective(l1)
        fit.start(report.in_order(report.as_reported(problem, fit.rows)), l1)
        if (rise := lasso.objective(l1) - before) > LEAST_TOL * problem.whole:
            lasso.gap += rise

    rows, refitted = fit.rows, fit is not lasso.fit
    coef = _own_coefficients(problem, rows, unit, standardize or refitted)
    n_free = n - len(samples.basis)
    penalties, rounds, gaps, n_cells, n_cleared, sizes = map(
        np.array, zip(*lasso.history, strict=True)
    )
    return Target(
        coef,
        report.atom_table(problem, rows),
        report.standard_errors(problem, fit, coef, n_free) if refitted else None,
        samples.fit_baseline(y, unit * fit.in_baseline()),
        l1 * to_alpha if settings.alpha is None else settings.alpha,
        lasso.gap * unit * unit / n,
        max(1, lasso.n_iter),
        lasso.error,
        report.cell_table(problem),
        {
            "alpha": penalties * to_alpha,
            "iteration": rounds,
            "dual_gap": gaps * unit * unit / n,
            "n_cells": n_cells,
            "n_screened": n_cleared,
            "n_nonzero": sizes,
        },
        _trouble(lasso, l1, settings.tol) if reached else "noise",
        caveats,
    )


def _find_components(search: Search, count: int | None, by_bic: bool) -> Caveats:
    """Find so many components, or let BIC choose, or else only refit those that are there."""
    dips = bool(count or by_bic) and search.looks_like_dips()
    if count:
        search.by_count(count)
    elif by_bic:
        search.by_bic()
    search.finish()
    pinned = frozenset(report.pinned(search.problem, search.fit.rows))
    return Caveats(pinned, search.peaks_left, dips)


def _own_coefficients(
    problem: ContinuousProblem, rows: Floats, unit: float, standardize: bool
) -> Floats:
    with np.errstate(over="ignore"):
        root = np.exp(problem.log_factors(rows, standardize) / 2)
        coef = rows[:, COEF] * root * unit * root
    if not (np.isfinite(coef).all() and np.abs(np.log(root + 1e-300)).max(initial=0) < 349):
        raise ValueError(
            "The coefficients are beyond float64. Rescale y or the families; for a decay, shift x "
            "so that it starts near 0."
        )
    return coef


def _trouble(lasso: Lasso, l1: float, tol: float) -> str | None:
    if lasso.gap <= tol * lasso.whole:
        return None
    if l1 == 0 and not lasso.half_space[1]:
        return "no penalty"
    return "rounds" if lasso.n_iter == lasso.max_iter else "precision"
