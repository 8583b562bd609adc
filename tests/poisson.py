"""Poisson problems, with their gap in NumPy and Clarabel's answer by exponential cones."""

from typing import NamedTuple

import clarabel
import numpy as np
from scipy import sparse
from scipy.special import kl_div, xlogy


class Counts(NamedTuple):
    """Half the weighted deviance + sum factors * (l1 w + l2 w^2 / 2), over w >= 0."""

    X: np.ndarray
    y: np.ndarray
    l1: float = 0.0
    l2: float = 0.0
    background: np.ndarray | float = 0.0
    weights: np.ndarray | float = 1.0
    factors: np.ndarray | float = 1.0
    rows: np.ndarray | None = None  # these add |rows @ w|^2 / 2, of which `gap` knows nothing

    def with_intercept(self):
        """The same with a last atom of ones, which has no penalty."""
        X = np.column_stack([self.X, np.ones(len(self.y))])
        return self._replace(X=X, factors=np.append(np.full(self.X.shape[1], self.factors), 0))

    def on(self, allowed):
        return self._replace(factors=np.where(allowed, self.factors, np.inf))

    def parts(self):
        """Return the usable atoms, and the problem on them and on the samples that count."""
        (n, p), X = self.X.shape, self.X.astype(float)
        factors, weights = np.full(p, self.factors, float), np.full(n, self.weights, float)
        usable, rows = np.isfinite(factors), weights > 0
        y, background = self.y[rows].astype(float), np.full(n, self.background, float)[rows]
        strengths = self.l1 * factors[usable], self.l2 * factors[usable]
        return usable, X[rows][:, usable], y, background, weights[rows], *strengths

    def objective(self, w):
        usable, X, y, background, weights, l1, l2 = self.parts()
        assert w.min(initial=0) >= 0 and not w[~usable].any()
        w = w[usable].astype(float)
        rough = 0 if self.rows is None else np.sum((self.rows[:, usable] @ w) ** 2) / 2
        return weights @ kl_div(y, X @ w + background) + w @ (l1 + l2 * w / 2) + rough

    def null_deviance(self):
        _, _, y, _, weights, *_ = self.parts()
        return 2 * weights @ kl_div(y, np.average(y, weights=weights)) if len(y) else 0

    def gap(self, w):
        """Return the objective less the better of two values of the dual."""
        usable, X, y, background, weights, l1, l2 = self.parts()
        v = np.divide(y, X @ w[usable].astype(float) + background, out=0 * y, where=y > 0)
        thresholds, products, duals = l1 + weights @ X, (weights * v) @ X, []
        ratios = np.divide(products, thresholds, out=0 * products, where=products > 0)
        for scale in max(1, ratios.max(initial=0)), max(1, ratios[l2 == 0].max(initial=0)):
            excess = np.maximum(products / scale - thresholds, 0)[l2 > 0]
            dual = weights @ (xlogy(y, v / scale) - (v / scale - 1) * background)
            duals.append(dual - excess @ (excess / l2[l2 > 0]) / 2)
        return self.objective(w) - max(duals)

    def solve(self):
        """Return the optimum. Beside w, the unknowns are t <= log(mean / y) where y > 0."""
        usable, X, y, background, weights, l1, l2 = self.parts()
        p, seen = X.shape[1], y > 0
        k = seen.sum()
        rows, ends = np.zeros((k, 3, p + k)), np.zeros((k, 3))
        rows[:, 0, p:], ends[:, 1] = -np.eye(k), 1
        rows[:, 2, :p], ends[:, 2] = -X[seen] / y[seen, None], background[seen] / y[seen]
        A = np.vstack([-np.eye(p, p + k), rows.reshape(3 * k, p + k)])
        cones = [clarabel.NonnegativeConeT(p), *[clarabel.ExponentialConeT()] * k]
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-11
        rough = np.zeros((0, p)) if self.rows is None else self.rows[:, usable]
        found = clarabel.DefaultSolver(
            sparse.csc_matrix(np.triu(np.pad(np.diag(l2) + rough.T @ rough, (0, k)))),
            np.append(l1 + weights @ X, -(weights * y)[seen]),
            sparse.csc_matrix(A),
            np.append(np.zeros(p), ends),
            cones,
            settings,
        ).solve()
        w = np.zeros(len(usable))
        w[usable] = np.maximum(found.x[:p], 0)
        return w

    def check(self, w, gap, screened=None, tol=1e-7, by_cones=True):
        """The gap is small and true, and no atom that the optimum needs is screened."""
        _, _, y, _, weights, *_ = self.parts()
        total, is_single = weights @ y + weights.sum() * np.max(self.background), w.dtype == "f4"
        rounding = (1e-12 if is_single else 1e-13) * len(y) * total
        assert 0 <= gap <= tol * self.null_deviance() + rounding
        # Rounding to float32 moves this dual point far more than it moves the objective.
        assert self.gap(w) <= 1.001 * gap + rounding + is_single * 3e-7 * total
        if screened is not None:
            assert not w[: len(screened)][screened].any()
        if by_cones:
            best = self.solve()
            assert self.objective(w) - self.objective(best) <= gap + rounding
            if screened is not None and self.objective(best) < self.objective(w) + 1e-8 * total:
                shares = (best * (np.full(len(self.y), self.weights) @ self.X))[: len(screened)]
                assert shares[screened].max(initial=0) <= 1e-4 * total, "a needed atom was screened"


def atoms_of(kind, rng, n=40, p=30):
    places = np.linspace(0, 1, n)[:, None]
    if kind == "signatures":
        return rng.dirichlet(np.full(n, 0.3), p).T
    if kind == "decays":
        return np.exp(-places / np.geomspace(0.02, 2, p))
    if kind == "peaks":
        return np.exp(-(((places - np.linspace(0, 1, p)) / 0.05) ** 2))
    X = rng.random((n, p)) * (rng.random((n, p)) < 0.15)  # these are sparse
    X[np.arange(n), rng.integers(p, size=n)] = 1
    return X


def counts_of(X, rng, total, nonzero=4):
    mean = X[:, rng.choice(X.shape[1], nonzero, replace=False)] @ rng.uniform(0.2, 1, nonzero)
    return rng.poisson(mean * (total / mean.sum())).astype(float)
