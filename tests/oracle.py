"""Problems, and answers to them that owe nothing to the package's own numerics."""

import numpy as np
import sklearn
from scipy import sparse
from scipy.optimize import nnls

LAYOUTS = [np.asfortranarray, np.ascontiguousarray]
DTYPES = [np.float64, np.float32]
SKLEARN = tuple(map(int, sklearn.__version__.split(".")[:2]))


def coherent(seed, n=24, p=90, spread=0.15, nonzero=4):
    """Clustered atoms of unequal norms, and a noisy signal made of a few."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, 6))[:, rng.integers(6, size=p)]
    X = (X + spread * rng.standard_normal((n, p))) * rng.uniform(0.7, 1.4, p)
    y = X[:, rng.choice(p, nonzero, replace=False)] @ rng.uniform(0.5, 2, nonzero)
    return np.asfortranarray(X), y + 0.1 * rng.standard_normal(n)


def reduced(X, y, intercept=False, sample_weight=None):
    """X and y as dense float64, centred and weighted."""
    X = (X.toarray() if sparse.issparse(X) else np.asarray(X)).astype(float)
    y = np.asarray(y, float)
    weights = np.ones(len(y)) if sample_weight is None else sample_weight / np.mean(sample_weight)
    if intercept:
        X, y = X - np.average(X, 0, weights), y - np.average(y, 0, weights)
    return X * np.sqrt(weights)[:, None], y * np.sqrt(weights)


def alpha_max(X, y, intercept=False):
    X, y = reduced(X, y, intercept)
    return (X.T @ y).max() / len(y)


def objective(X, y, w, alpha, l1_ratio=1.0, weights=1.0):
    w = np.asarray(w, float)
    weights = np.where(w != 0, weights, 0)
    penalty = weights * (l1_ratio * np.abs(w) + (1 - l1_ratio) * w**2 / 2)
    return ((y - X @ w) ** 2).mean() / 2 + alpha * penalty.sum()


def gap(X, y, w, alpha, l1_ratio=1.0, positive=True, weights=1.0):
    """The textbook primal less dual, on the scale of ``dual_gap_``."""
    n, w = len(y), np.asarray(w, float)
    l1, l2 = n * alpha * l1_ratio * weights, n * alpha * (1 - l1_ratio) * weights
    r = y - X @ w
    side = (lambda v: np.maximum(v, 0)) if positive else np.abs
    if l1_ratio == 0:
        dual = r @ y - r @ r / 2 - (side(X.T @ r) ** 2 / (2 * l2)).sum()
    else:
        s = 1 / max(1, (side(X.T @ r - l2 * w) / l1).max())
        dual = s * r @ y - s**2 * (r @ r + (l2 * w**2).sum()) / 2
    return objective(X, y, w, alpha, l1_ratio, weights) - dual / n


def exact(X, y, alpha, l1_ratio=1.0, positive=True, weights=1.0):
    """The optimum, by projecting y on the dual polytope with SciPy's NNLS."""
    n, p = X.shape
    weights = np.broadcast_to(weights, p)
    lam = n * alpha * l1_ratio * weights
    if l1_ratio < 1:
        X = np.vstack([X, np.diag(np.sqrt(n * alpha * (1 - l1_ratio) * weights))])
        y = np.append(y, np.zeros(p))
    if not positive:
        X, lam = np.hstack([X, -X]), np.tile(lam, 2)
    norms, size = np.linalg.norm(X, axis=0), np.linalg.norm(y)
    norms[norms == 0] = 1
    excess = np.maximum((X.T @ y - lam) / norms / size, -10)
    target = np.append(np.zeros(len(y)), 1)
    v = nnls(np.vstack([-X / norms, excess]), target, maxiter=100 * X.shape[1])[0]
    w = v / (1 - excess @ v) / norms * size
    return w if positive else w[:p] - w[p:]


def assert_safe(screened, X, y, alpha, l1_ratio=1.0, positive=True, weights=1.0):
    """No screened atom is in the independent solution, or in any other optimal one."""
    w = exact(X, y, alpha, l1_ratio, positive, weights)
    assert not w[screened].any(), "an atom of the solution was screened"
    products = X.T @ (y - X @ w)
    slack = len(y) * alpha * l1_ratio * weights - (products if positive else np.abs(products))
    assert (slack[screened] > 0).all(), "an atom that could be in a solution was screened"


def smooth(seed, n=45, p=1100):
    """Peaks in the order of their centres, and a noisy signal made of three."""
    rng = np.random.default_rng(seed)
    X = np.exp(-(((np.linspace(0, 1, n)[:, None] - np.linspace(0, 1, p)) / 0.08) ** 2))
    X *= rng.uniform(0.98, 1.02, p)
    return X, X[:, rng.choice(p, 3)] @ [1, 0.7, 1.3] + 0.02 * rng.standard_normal(n)


def tall(seed, n, p):
    """Gaussian atoms of unequal norms, and a noisy signal made of a third of them."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, p)) * rng.uniform(0.3, 3, p)
    return X, X[:, ::3] @ rng.uniform(-1, 2, -(-p // 3)) + rng.standard_normal(n)
