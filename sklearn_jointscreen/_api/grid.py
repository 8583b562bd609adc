"""Grids of alphas."""

from numbers import Integral
from typing import Any

import numpy as np

from sklearn_jointscreen._checks import check_count, real_array, scalar
from sklearn_jointscreen._limits import MOST_ALPHAS, check_limit
from sklearn_jointscreen._types import Floats


def check_alphas(name: str, alphas: Any) -> int | Floats:
    """Return a count, or the values in falling order."""
    alphas = scalar(alphas)
    if isinstance(alphas, Integral):
        check_limit(int(alphas), MOST_ALPHAS, f"{name} asks for too long a grid")
        return check_count(name, alphas)
    values = real_array(name, alphas)
    if values.ndim != 1 or values.size == 0 or not 0 <= values.min() <= values.max() < np.inf:
        raise ValueError(
            f"{name} must be a count, or a list of finite values >= 0; got {alphas!r}."
        )
    return np.sort(values)[::-1].copy()


def path_to(alpha: float, alphas: int | Floats | None) -> int | Floats:
    """Return the path that ends at an alpha, or its length if the data must say the rest."""
    if alphas is None:
        return np.array([alpha])
    return alphas if isinstance(alphas, int) else np.append(alphas[alphas > alpha], alpha)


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
