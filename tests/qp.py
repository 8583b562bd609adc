"""Constrained problems, and Clarabel's answers to them."""

from typing import NamedTuple

import clarabel
import numpy as np
import oracle
from scipy import sparse


class Problem(NamedTuple):
    """|y - Xw|^2 / 2 + sum weights * (l1 |w| + l2 w^2 / 2), within bounds and a range of sums."""

    X: np.ndarray
    y: np.ndarray
    l1: float = 0.0
    l2: float = 0.0
    lower: np.ndarray | float = 0.0
    upper: np.ndarray | float = np.inf
    total: tuple[float, float] = (-np.inf, np.inf)
    weights: np.ndarray | float = 1.0

    def objective(self, w):
        w = np.asarray(w, float)
        penalty = np.where(w != 0, self.weights, 0) @ (self.l1 * np.abs(w) + self.l2 * w**2 / 2)
        return ((self.y - self.X @ w) ** 2).sum() / 2 + penalty

    def on(self, allowed):
        """The same with all other atoms held at zero."""
        lower, upper = (np.where(allowed, end, 0) for end in (self.lower, self.upper))
        return self._replace(lower=lower, upper=upper)

    def solve(self):
        """Return the optimum, or None if nothing is feasible. The unknowns are w and |w|."""
        p = self.X.shape[1]
        lower, upper = self.on(np.isfinite(np.full(p, self.weights)))[4:6]
        weights = np.nan_to_num(np.full(p, self.weights), posinf=0)
        eye, ones = np.eye(p), np.ones((1, p))
        rows = np.vstack([eye, -eye, ones, -ones])
        ends = np.concatenate([upper, -lower, [self.total[1], -self.total[0]]])
        fixed = np.concatenate([lower == upper] * 2 + [[self.total[0] == self.total[1]] * 2])
        equal = fixed & (rows.sum(axis=1) > 0)
        kept = np.concatenate([np.flatnonzero(equal), np.flatnonzero(~fixed & np.isfinite(ends))])
        A, b = rows[kept], ends[kept]
        P, q = self.X.T @ self.X + np.diag(self.l2 * weights), -self.X.T @ self.y
        paid = self.l1 * weights > 0
        sizes = -np.eye(paid.sum())
        A = np.block([[A, np.zeros((len(A), len(sizes)))], [eye[paid], sizes], [-eye[paid], sizes]])
        b = np.append(b, np.zeros(2 * len(sizes)))
        P, q = np.pad(P, (0, len(sizes))), np.append(q, self.l1 * weights[paid])
        cones = [clarabel.ZeroConeT(equal.sum()), clarabel.NonnegativeConeT(len(b) - equal.sum())]
        P, A, settings = (
            sparse.csc_matrix(np.triu(P)),
            sparse.csc_matrix(A),
            clarabel.DefaultSettings(),
        )
        settings.verbose = False
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-13
        for settings.max_step_fraction in (0.99, 0.9, 0.7):  # long steps now and then stall
            found = clarabel.DefaultSolver(P, q, A, b, cones, settings).solve()
            if str(found.status) == "Solved":
                break
        return None if "Infeasible" in str(found.status) else np.clip(found.x[:p], lower, upper)

    def improve(self, w, to_the_end=True):
        """Return the optimum of a large problem, from Clarabel's on more and more of its atoms.

        The atoms that would gain most by moving join those of a feasible point. If that lowers
        the objective no more, no other atom could. Unless ``to_the_end``, one such step is all.
        """
        p, w = len(w), w.astype(float)
        lower, upper, weights = (np.full(p, v) for v in (self.lower, self.upper, self.weights))
        held, usable = w != 0, np.isfinite(weights)
        slopes = self.l1 * np.where(usable, weights, 0)
        for _ in range(100):
            products, before = self.X.T @ (self.y - self.X @ w), self.objective(w)
            for gains, free in ((products, upper > 0), (-products, lower < 0)):
                outside = np.flatnonzero(free & usable & ~held)
                held[outside[np.argsort((slopes - gains)[outside])[: 8 + held.sum() // 4]]] = True
            if not held.any():
                return w
            few = self._replace(
                X=self.X[:, held], lower=lower[held], upper=upper[held], weights=weights[held]
            )
            w = np.zeros(p)
            w[held] = few.solve()
            settled = self.objective(w) >= before - 1e-11 * (self.y @ self.y + before)
            if settled or not to_the_end:
                return w
        raise AssertionError("the referee did not settle")

    def local_gap(self, w):
        """Return a duality gap against the points that are no further from w than its size.

        Each atom's share is what it could gain alone, against the best multiplier of the sum.
        """
        products, reach = self.X.T @ (self.y - self.X @ w), np.abs(w).max()
        usable = np.isfinite(np.full(len(w), self.weights))
        l1, l2 = (strength * np.where(usable, self.weights, 0) for strength in (self.l1, self.l2))
        lower = np.maximum(self.lower, w - reach * usable)
        upper = np.minimum(self.upper, w + reach * usable)
        low, high = np.clip(self.total, lower.sum(), upper.sum())

        def gap(multiplier):
            slopes = products - multiplier
            shrunk = np.sign(slopes) * np.maximum(np.abs(slopes) - l1, 0)
            best = np.clip(shrunk / (l2 + 1e-200), lower, upper)
            gains = (
                slopes * (best - w) - l1 * (np.abs(best) - np.abs(w)) - l2 * (best**2 - w**2) / 2
            )
            return gains.sum() + max(multiplier * (low - w.sum()), multiplier * (high - w.sum()))

        ends = np.array([-1, 1]) * (np.abs(products) + l1 + l2 * reach).max()
        for _ in range(80 * np.isfinite(self.total).any()):  # it is convex
            thirds = np.linspace(*ends, 4)
            ends = thirds[[0, 2]] if gap(thirds[1]) < gap(thirds[2]) else thirds[[1, 3]]
        return gap(ends.mean())

    def check(self, w, gap, screened=None, tol=1e-8, best=None):
        """The answer is feasible, within its gap of the optimum, and no needed atom is screened."""
        precision, best = np.finfo(w.dtype).eps, self.solve() if best is None else best
        w = w.astype(float)
        slack = precision * np.abs(w) * (np.asarray(self.lower) == self.upper)
        assert (self.lower - slack <= w).all() and (w <= self.upper + slack).all()
        slack = 32 * precision * np.abs(w).sum()
        assert self.total[0] - slack <= w.sum() <= self.total[1] + slack
        scale = self.y @ self.y + self.objective(best) + ((self.X @ best) ** 2).sum()
        scale += 1e-4 * (np.abs(self.X) @ np.abs(w)).max() ** 2  # y may be zero
        assert self.objective(w) - self.objective(best) <= gap + max(1e-10, precision) * scale
        assert 0 <= gap <= max(tol, 8 * precision) * scale
        if screened is not None and screened.any():
            assert not w[screened].any()
            if self.objective(best) > self.objective(w) + 1e-10 * scale:
                return  # the referee itself is too far from the optimum to tell
            sizes = np.abs(best) * np.linalg.norm(self.X, axis=0)
            assert sizes[screened].max() <= 1e-4 * np.sqrt(scale), "a needed atom was screened"

    def options(self):
        total = self.total[0] if self.total[0] == self.total[1] else self.total
        return {
            "l1_ratio": self.l1 / (self.l1 + self.l2) if self.l2 else 1.0,
            "lower_bounds": self.lower,
            "upper_bounds": self.upper,
            "sum_to": total,
            "penalty_weights": None if np.isscalar(self.weights) else self.weights,
        }


def draw(rng, shapes=((30, 8), (24, 60), (6, 20), (60, 25))):
    """Return a feasible problem, with every kind of bound, sum and penalty in turn."""
    n, p = shapes[rng.integers(len(shapes))]
    X, y = oracle.coherent(rng.integers(2**31), n, p, rng.choice([0.05, 0.3, 2]), min(p, 4))
    if rng.random() < 0.3:
        X, y = np.abs(X), np.abs(y) * rng.choice([0.05, 1])
    if rng.random() < 0.15:
        X[:, 1], X[:, 2] = 0, X[:, 3]
    lower = [0.0, 0.0, -np.inf, -0.3, rng.choice([0, 0, -np.inf, -0.5, 0.02], p)][rng.integers(5)]
    upper = [np.inf, np.inf, 0.4, 5.0, rng.choice([np.inf, 0.02, 0.3, 1], p)][rng.integers(5)]
    lower, upper = np.full(p, lower), np.full(p, upper)
    weights = 1.0
    if rng.random() < 0.3:
        weights = rng.choice([0, 0.5, 1, 1, 1, 3, np.inf], p)
        weights[0], weights[(lower > 0) & np.isinf(weights)] = 1, 2
    live = np.isfinite(np.full(p, weights))
    inside = np.clip(rng.normal(0, 3 / p, p), lower, upper)[live].sum()
    totals = [(-np.inf, np.inf), (inside, inside), (inside, inside), (-np.inf, inside)]
    total = [*totals, (inside, np.inf), (inside - 0.5, inside + 0.5)][rng.integers(6)]
    if rng.random() < 0.15:
        X, lower, upper, total = -X, -upper, -lower, (-total[1], -total[0])
    strength = np.abs(X.T @ y).max() * rng.choice([0, 0, 0.003, 0.05, 0.4])
    ratio = rng.choice([1, 1, 1, 0.5, 0])
    return Problem(X, y, strength * ratio, strength * (1 - ratio), lower, upper, total, weights)
