"""Grids of alphas, and the penalties that they stand for."""

from collections.abc import Iterable
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from sklearn_jointscreen._api.regression import Regression
from sklearn_jointscreen._atoms.measure import Floats
from sklearn_jointscreen._checks import check_count, check_real, real_array, scalar
from sklearn_jointscreen._limits import MOST_ALPHAS, check_limit
from sklearn_jointscreen._penalty.constraints import Constraints
from sklearn_jointscreen._penalty.dictionary import weigh
from sklearn_jointscreen._plan.assemble import Task
from sklearn_jointscreen._plan.options import Options
from sklearn_jointscreen._plan.plan import Plan
from sklearn_jointscreen._run.batch import Batch
from sklearn_jointscreen._run.run import solve


def check_alphas(alphas: Any) -> int | Floats:
    """Return a count, or the values in falling order."""
    alphas = scalar(alphas)
    if isinstance(alphas, Integral):
        check_limit(int(alphas), MOST_ALPHAS, "alphas asks for too long a grid")
        return check_count("alphas", alphas)
    values = real_array("alphas", alphas)
    if values.ndim != 1 or values.size == 0 or not 0 <= values.min() <= values.max() < np.inf:
        raise ValueError(
            f"alphas must be a count, or a list of finite values >= 0; got {alphas!r}."
        )
    return np.sort(values)[::-1].copy()


def penalties(alphas: Floats, l1_ratio: float, n_samples: int) -> tuple[Floats, Floats]:
    """Return the weights of |w|_1 and |w|^2 / 2 beside |y - Xw|^2 / 2."""
    if float(alphas[0]) * n_samples == np.inf:
        raise ValueError(f"alpha={alphas[0]:g} is too large: n_samples * alpha must be finite.")
    return alphas * (n_samples * l1_ratio), alphas * (n_samples * (1 - l1_ratio))


def alpha_max(regression: Regression, l1_ratio: float, options: Options) -> float:
    """Return the least alpha at which every penalised coefficient is as near zero as it may be.

    Where a sum keeps them from that, no alpha need end the path, and this is only its scale.
    """
    if l1_ratio == 0:
        raise ValueError("No grid can be made for l1_ratio=0; pass the values as alphas.")
    dictionary, constraints = regression.dictionary, regression.dictionary.constraints
    atoms = dictionary.atoms.plain
    products: Iterable[Floats] | None = regression.products
    if products is None or len(dictionary.unpenalised) or constraints is not None:
        products = (
            atoms.correlate(np.ascontiguousarray(r, float))
            for r in _null_residuals(regression, options)
        )
    if dictionary.atoms.row:  # the multiplier is about as large as a product, of either sign
        top = 2 * max(dictionary.top_score(sign * row) for row in products for sign in (1, -1))
    else:
        top = max(map(dictionary.top_score, products))
    if float(top) / l1_ratio > 1e308:
        raise ValueError(
            f"No finite grid can be made for l1_ratio={l1_ratio:g}; pass the values as alphas."
        )
    return float(top) / (atoms.length * l1_ratio)


def _null_residuals(regression: Regression, options: Options) -> Floats:
    """Return what is left of the signals once the unpenalised atoms are fitted."""
    full, signals, bounds = regression.dictionary, regression.signals, None
    atoms, free = full.atoms.plain, full.unpenalised
    weights = np.full(len(full.reach), np.inf)
    weights[free] = 0
    if full.constraints is not None:
        start, room = full.constraints.rest, full.constraints.room
        start = start + room * (full.constraints.shortfall / (room.sum() or 1))
        signals = signals - atoms.combine(np.where(weights > 0, start, 0))
        lower, upper = np.where(weights > 0, 0, full.limits[3:])
        bounds = Constraints(lower, upper, None)
    if len(free) == 0:
        return signals
    exact = replace(options, screening="none", solver="auto", working_set=True, tol=0.0, verbose=0)
    plan = Plan(weigh(atoms, weights, signed=full.signed, constraints=bounds), "none")
    task = Task(np.zeros(1), np.zeros(1), exact, np.float64)
    fits = solve(plan, task, Batch(signals)).dense(len(weights), float)
    return signals - np.array([atoms.combine(w) for w in fits])


def grid_below(top: float, eps: float, count: int) -> Floats:
    """Return a geometric grid from ``top`` down by the factor ``eps``."""
    if top == 0:  # zero is optimal at any alpha
        return np.full(count, np.finfo(np.float64).resolution)
    return np.sort(top * eps ** np.linspace(0, 1, count))[::-1].copy()


def grid_down_to(alpha: float, top: float, count: int) -> Floats:
    """Return a geometric grid from ``top`` that ends at exactly ``alpha``."""
    if top <= alpha:
        return np.full(count, alpha)
    if alpha == 0:
        return np.append(grid_below(top, 1e-3, count - 1), alpha)
    return np.append(grid_below(top, alpha / top, count)[:-1], alpha)


def check_eps(eps: Any) -> float:
    if check_real("eps", eps) == 0:
        raise ValueError("eps must be above 0.")
    return float(eps)
