"""Smooth problems, and the criteria written out from their definitions."""

import warnings
from contextlib import contextmanager

import numpy as np
from scipy.optimize import nnls

ROUTES = "dense_hessian", "projected_newton"


def decays(seed, n=60, p=30, noise=0.01):
    """Return decays, the signal of two broad peaks with noise, and those peaks."""
    rng, places = np.random.default_rng(seed), np.linspace(-2, 0.7, p)
    X = np.exp(-np.linspace(0.01, 3, n)[:, None] / 10**places)
    w = sum(np.exp(-(((places - rng.uniform(a, a + 0.4)) / 0.3) ** 2)) for a in (-1.4, -0.3))
    w /= w.sum()
    return X, X @ w + noise * rng.standard_normal(n), w


def blurred(seed, n=60, p=40, noise=0.05):
    """The same for a blur, whose criterion has a clear minimum."""
    rng, places = np.random.default_rng(seed), np.linspace(0, 1, p)
    X = np.exp(-(((np.linspace(0, 1, n)[:, None] - places) / 0.04) ** 2))
    w = np.maximum(np.sin(9 * places + rng.uniform(0, 6)) + 0.4, 0)
    return X, X @ w + noise * rng.standard_normal(n), w


def differences(shape, order):
    grid = np.eye(np.prod(shape)).reshape(*np.atleast_1d(shape), -1)
    blocks = [np.diff(grid, order, axis) for axis in range(grid.ndim - 1 if order else 1)]
    return np.vstack([block.reshape(-1, grid.shape[-1]) for block in blocks])


def stacked_nnls(X, y, L, l2):
    return nnls(np.vstack([X, np.sqrt(l2) * L]), np.append(y, np.zeros(len(L))), maxiter=10**5)[0]


def freedom(X, L, l2, free):
    X, L = X[:, free], L[:, free]
    return np.trace(X @ np.linalg.pinv(X.T @ X + l2 * L.T @ L, 1e-14) @ X.T)


def criterion(name, n, squares, df):
    if name == "gcv":
        return squares / n / (1 - df / n) ** 2
    return n * np.log(squares / n) + df * (2 if name == "aic" else np.log(n))


@contextmanager
def ends_allowed():
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The criterion has (its minimum at the end|chosen a far)")
        yield
