"""The whole fit of one target, from its values to its fitted attributes."""

from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from sklearn_jointscreen._atoms.measure import Floats
from sklearn_jointscreen._continuous import report
from sklearn_jointscreen._continuous.cells import Cover
from sklearn_jointscreen._continuous.components import choose, propose, refit
from sklearn_jointscreen._continuous.lasso import Lasso
from sklearn_jointscreen._continuous.mixture import Problem


class Settings(NamedTuple):
    alpha: float | None
    n_components: int | None
    noise_level: float | None
    refit: bool
    signed: bool
    tol: float
    max_iter: int
    region: Any
    shows_rounds: bool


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
    trouble: str | None  # a key of ``ADVICE``


ADVICE = {
    "rounds": "the rounds ran out. Raise max_iter or tol.",
    "precision": (
        "the atoms' own rounding, or a ridge of equally good atoms, keeps the gap above tol. "
        "Raise tol or alpha, or fix a parameter that another duplicates."
    ),
    "no penalty": "alpha=0 cannot be certified on atoms that no half-space holds. Raise alpha.",
    "noise": "noise_level is out of reach: no alpha leaves so small a residual.",
}


def fit_target(
    covers: list[Cover], y: Floats, settings: Settings, start: report.Table | None
) -> Target:
    samples, standardize = covers[0].surface.samples, covers[0].surface.standardize
    reduced, n, started = samples.reduce(y), samples.n, perf_counter()
    unit = float(np.ldexp(1.0, np.frexp(np.abs(reduced).max())[1]))  # keeps squares in range
    problem = Problem(covers, reduced / unit, settings.signed)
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

    first = problem.mixture() if start is None else report.from_table(problem, start)
    lasso, reached = Lasso(problem, first, settings.region, settings.max_iter, show_round), True
    refitted, n_free = None, n - len(samples.basis)
    # A repeated sample counts as a heavier one.
    n_distinct = len(np.unique(np.column_stack([samples.X, y]), axis=0)) - len(samples.basis)
    if settings.alpha is not None:
        l1 = min(settings.alpha / to_alpha, 1e300)
        lasso.solve(l1, settings.tol)
    elif settings.noise_level is not None:
        l1, reached = lasso.reach(n * min(settings.noise_level / unit, 1e100) ** 2, settings.tol)
    else:
        l1 = propose(lasso, settings.n_components, n_distinct // 2, settings.tol)
    if settings.n_components or (settings.alpha is None and settings.noise_level is None):
        refitted = choose(problem, lasso.mixture, settings.n_components, n_distinct)
    elif settings.refit:
        refitted = refit(problem, lasso.mixture)

    mixture = report.in_order(lasso.mixture if refitted is None else refitted)
    coef, atoms = report.atom_table(problem, mixture)
    stderr = None if refitted is None else report.standard_errors(problem, mixture, n_free)
    with np.errstate(over="ignore"):
        coef *= unit
    if not np.isfinite(coef).all():
        raise ValueError("The coefficients are too large for float64. Rescale y or the families.")
    if stderr is not None:
        stderr["coef"] *= unit
    rest = y.copy()
    for family in np.unique(mixture.families):
        rows = mixture.families == family
        rest -= coef[rows] @ covers[family].surface.raw(mixture.points[rows])
    penalties, rounds, gaps, n_cells, n_cleared, sizes = map(
        np.array, zip(*lasso.history, strict=True)
    )
    return Target(
        coef,
        atoms,
        stderr,
        samples.fit_baseline(rest),
        l1 * to_alpha if settings.alpha is None else settings.alpha,
        lasso.gap * unit * unit / n,
        max(1, lasso.n_iter),
        lasso.error,
        report.cell_table(lasso.scan),
        {
            "alpha": penalties * to_alpha,
            "iteration": rounds,
            "dual_gap": gaps * unit * unit / n,
            "n_cells": n_cells,
            "n_screened": n_cleared,
            "n_nonzero": sizes,
        },
        _trouble(lasso, l1, settings.tol) if reached else "noise",
    )


def _trouble(lasso: Lasso, l1: float, tol: float) -> str | None:
    if lasso.gap <= tol * lasso.whole:
        return None
    if l1 == 0 and not lasso.half_space[1]:
        return "no penalty"
    return "rounds" if lasso.n_iter == lasso.max_iter else "precision"
