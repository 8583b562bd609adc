"""Grids of alphas, and the penalties that they stand for."""

from collections.abc import Iterable
from numbers import Integral
from typing import Any

import numpy as np

from sklearn_jointscreen._checks import check_count, check_real, real_array, scalar
from sklearn_jointscreen._core.plan.options import Options
from sklearn_jointscreen._core.plan.plan import Plan
from sklearn_jointscreen._core.plan.task import Task
from sklearn_jointscreen._core.regression import Regression
from sklearn_jointscreen._core.run.batch import Batch
from sklearn_jointscreen._core.run.run import solve
from sklearn_jointscreen._limits import MOST_ALPHAS, check_limit
from sklearn_jointscreen._types import Floats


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


def check_path(alphas: Any, alpha: float) -> int | Floats:
    """Return the path that ends at an alpha, or its length if the data must say the rest."""
    if alphas is None:
        return np.array([alpha])
    grid = check_alphas(alphas)
    return grid if isinstance(grid, int) else np.append(grid[grid > alpha], alpha)


def penalties(alphas: Floats, l1_ratio: float, n_samples: int) -> tuple[Floats, Floats]:
    """Return the weights of |w|_1 and |w|^2 / 2 beside |y - Xw|^2 / 2."""
    if float(alphas[0]) * n_samples == np.inf:
        raise ValueError(f"alpha={alphas[0]:g} is too large: n_samples * alpha must be finite.")
    return alphas * (n_samples * l1_ratio), alphas * (n_samples * (1 - l1_ratio))


def alpha_max(regression: Regression, l1_ratio: float, options: Options) -> float:
    """Return the least alpha at which every penalised coefficient is as near zero as it may be.

    Where a sum keeps them from that, no alpha need end the path, and this is only its scale.
    """
    dictionary = regression.dictionary
    atoms = dictionary.atoms.plain
    products: Iterable[Floats] | None = regression.products
    if products is None or len(dictionary.unpenalised) or dictionary.is_constrained:
        products = (
            atoms.correlate(np.ascontiguousarray(r, float))
            for r in _null_residuals(regression, options)
        )
    return alpha_for(max(map(dictionary.top_score, products)), l1_ratio, atoms.length)


def alpha_for(top: float, l1_ratio: float, n_samples: int) -> float:
    """Return the alpha that makes the l1 penalty so strong, for a grid to start from."""
    if l1_ratio == 0:
        raise ValueError("No grid can be made for l1_ratio=0; pass the values as alphas.")
    if float(top) / l1_ratio > 1e308:
        raise ValueError(
            f"No finite grid can be made for l1_ratio={l1_ratio:g}; pass the values as alphas."
        )
    return float(top) / (n_samples * l1_ratio)


def _null_residuals(regression: Regression, options: Options) -> Floats:
    """Return what is left of the signals once the unpenalised atoms are fitted."""
    signals, (part, forced) = regression.signals, regression.dictionary.unpenalised_part()
    if forced is not None:
        signals = signals - part.atoms.combine(forced)
    if len(regression.dictionary.unpenalised) == 0:
        return signals
    task = Task(np.zeros(1), np.zeros(1), options.for_null_fit(), np.float64)
    fits = solve(Plan(part, "none"), task, Batch(signals))[0].dense(part.atoms.shape[1], float)
    return signals - np.array([part.atoms.combine(w) for w in fits])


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
