"""Kinds of ill-conditioned problem, and what SciPy's ``nnls`` makes of them."""

import numpy as np
from scipy.optimize import nnls


def noisy(rng, y, low=-6, high=-1):
    return y + 10 ** rng.uniform(low, high) * np.abs(y).max() * rng.standard_normal(len(y))


def mixture(rng, X):
    return X[:, rng.choice(X.shape[1], 3)] @ rng.uniform(0.2, 1, 3)


def decays(rng):
    t = np.linspace(rng.uniform(0.005, 0.1), 2, rng.choice([20, 32, 64, 600]))
    X = np.exp(
        -t[:, None] / np.geomspace(10 ** rng.uniform(-3, -1), 10, rng.choice([40, 120, 400]))
    )
    return X, noisy(rng, mixture(rng, X[:, X.shape[1] // 3 :]))


def polynomials(rng):
    t = np.linspace(0, 1, rng.choice([30, 100, 300]))
    V = np.vander(t, rng.integers(6, 20), increasing=True)
    y = [np.abs(t - rng.random()), np.sin(9 * t), t][rng.integers(3)]
    return np.hstack([V, -V]), noisy(rng, y, -4)


def peaks_outside(rng):
    t, beyond, width = np.linspace(0, 1, 100), rng.uniform(0.1, 0.6), rng.uniform(0.015, 0.15)
    centres = np.linspace(-beyond, 1 + beyond, rng.choice([60, 200, 1500]))
    X = np.exp(-(((t[:, None] - centres) / width) ** 2) / 2)
    return X, noisy(rng, np.exp(-(((t - rng.random()) / width) ** 2) / 2), -4)


def heavy_rows(rng):
    t = np.linspace(0, 1, rng.choice([40, 150]))
    centres = rng.random(rng.choice([10, 100, 600]))
    X = 0.3 + 0.2 * np.exp(-(((t[:, None] - centres) / rng.uniform(0.05, 0.3)) ** 2))
    y = noisy(rng, X[:, :3].mean(axis=1), -4, -2)
    row, weight = rng.integers(len(t)), 10 ** rng.uniform(2, 8)
    X[row], y[row] = weight, weight
    return X, y


def conditioned(rng, n, p):
    rank = min(n, p)
    left, right = (np.linalg.qr(rng.standard_normal((size, rank)))[0] for size in (n, p))
    X = left * np.geomspace(1, 10 ** -rng.uniform(4, 12), rank) @ right.T
    return X, rng.standard_normal(n) if rng.random() < 0.5 else noisy(rng, mixture(rng, X))


def tall(rng):
    X, y = conditioned(rng, rng.choice([60, 200, 700]), rng.choice([8, 25, 50]))
    return (np.hstack([X, -X]) if rng.random() < 0.3 else X), y


def wide(rng):
    return conditioned(rng, rng.choice([10, 30, 60]), rng.choice([64, 100, 300]))


KINDS = [decays, polynomials, peaks_outside, heavy_rows, tall, wide]


def loss(X, y, w):
    """|y - Xw|^2, summed in the widest type so that huge coefficients are judged fairly."""
    residual = y - X.astype(np.longdouble) @ np.asarray(w, np.longdouble)
    return float(residual @ residual)


def scipy_losses(X, y, rng):
    """SciPy's loss on the problem as it is, and with its rows and columns in other orders."""
    losses = []
    for attempt in range(3):
        rows, columns = (rng.permutation(size) if attempt else np.arange(size) for size in X.shape)
        A, b = X[np.ix_(rows, columns)], y[rows]
        with np.errstate(all="ignore"):
            w = nnls(A, b, maxiter=100 * max(X.shape))[0]
            losses.append(loss(A, b, w))
    return np.nan_to_num(losses, nan=np.inf, posinf=np.inf)
