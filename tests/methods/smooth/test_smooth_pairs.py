"""Seeded smooth problems, with options drawn so that each value meets every other."""

import os

import numpy as np
import pytest
from pairs import options as pairs
from poisson import Counts
from qp import Problem
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator
from smoothing import ROUTES, blurred, decays, differences, ends_allowed

from sklearn_jointscreen import JointScreeningCoder, JointScreeningLasso, joint_lasso_path
from sklearn_jointscreen._core.plan.route import forcing

pytestmark = pytest.mark.filterwarnings("ignore:The penalty weight of atom 3 is zero")

SEED = int(os.environ.get("PAIRS_SEED", "0"))
LAYOUTS = {
    "F": np.asfortranarray,
    "C": np.ascontiguousarray,
    "sparse": sparse.csc_array,
    "operator": aslinearoperator,
}
SHARED = {
    "kind": ["decays", "blurred", "wide", "unseen atoms"],
    "route": ROUTES,
    "smoothness": [1, 2, "dense", "sparse"],
    "dtype": ["float64", "float32"],
    "l1_ratio": [0, 0.01],
    "factors": [None, "positive", "zero and infinite"],
    "weights": [None, "positive", "some zero"],
    "entry": ["fit", "intercept", "warm", "path", "targets", "encode", "exclude", "gaps"],
}
SQUARES = SHARED | {
    "layout": list(LAYOUTS),
    "strength": [0, 1e-3, 10, "noise_level", "gcv", "bic"],
    "bounds": [None, "signed", "cap", "both signs", "away from zero"],
    "sum_to": [None, "fixed", "range"],
}
COUNTS = SHARED | {
    "layout": ["F", "C", "sparse"],
    "strength": [0, 1e-3, 10, "gcv", "aic"],
    "total": [20, 1e4],
    "background": [None, "varying"],
}
OF_THE_CODER = "encode", "exclude", "gaps"


def allowed(case):
    if case.get("entry") in OF_THE_CODER and case.get("layout") == "operator":
        return False
    if case.get("layout") == "operator" and case.get("dtype") == "float32":
        return False
    return not (case.get("entry") == "path" and isinstance(case.get("strength"), str))


def named(cases):
    return pytest.mark.parametrize("case", cases, ids=lambda c: "-".join(map(str, c.values())))


class Drawn:
    """The data of a case, and the call that solves it."""

    def __init__(self, case):
        self.case, self.entry = case, case["entry"]
        self.rng = rng = np.random.default_rng([SEED, *repr(sorted(case.items())).encode()])
        n, p = (14, 24) if case["kind"] == "wide" else (40, 24)
        X, self.y, self.w = (decays if case["kind"] == "decays" else blurred)(rng, n, p, 0.03)
        if case["kind"] == "unseen atoms":
            X[:, [0, 9, 10]] = 0
        self.X = np.where(X < 1e-20, 0, X).astype(case["dtype"])
        order = case["smoothness"]
        self.L = differences(p, order if isinstance(order, int) else 2)
        if order == "dense":
            self.L = np.vstack([self.L, rng.standard_normal((2, p)) / p])
        smoothness = {"dense": self.L, "sparse": sparse.coo_array(self.L)}.get(order, order)
        self.factors = np.ones(p) if case["factors"] is None else rng.uniform(0.5, 2, p)
        if case["factors"] == "zero and infinite":
            self.factors[[3, 14]] = 0, np.inf
        self.L = self.L * np.sqrt(np.where(np.isinf(self.factors), 1, self.factors))
        self.barred = np.isin(np.arange(p), [5, 18]) & (self.entry == "exclude")
        weights = None if case["weights"] is None else rng.uniform(0.5, 2, n)
        if case["weights"] == "some zero":
            weights[rng.permutation(n)[: n // 5]] = 0
        self.weights = np.ones(n) if weights is None else weights
        if self.entry not in OF_THE_CODER:
            self.weights = self.weights / self.weights.mean()
        self.known = (np.arange(n) % 7 != 3) | (self.entry != "gaps")
        self.weights = self.weights * self.known
        self.data = {"sample_weight": weights}
        self.options = {"smoothness": smoothness, "l1_ratio": case["l1_ratio"]}
        self.options["penalty_weights"] = None if case["factors"] is None else self.factors

    def solve(self, strength, level=None):
        """Return the coefficients, the intercept, the gap and the strength, all without 1 / n."""
        case, n = self.case, len(self.y)
        X, y = LAYOUTS[case["layout"]](self.X), self.y.astype(case["dtype"])
        options = self.options.copy()
        if isinstance(strength, str):
            options |= {"noise_level": level} if level else {"criterion": strength}
            strength = None
        if self.entry == "path":
            alphas = np.array([10, 3, 1]) * strength / n
            _, coefs, gaps = joint_lasso_path(X, y, alphas=alphas, **options, **self.data)
            return coefs[:, -1], 0, n * gaps[-1], strength
        if self.entry in OF_THE_CODER:
            options["positive_code"] = options.pop("positive", True)
            coder = JointScreeningCoder(X.T, transform_alpha=strength, nan_policy="omit", **options)
            signals = np.where(self.known, [y, y], np.nan).astype(y.dtype)
            exclude = self.barred if self.barred.any() else None
            found = coder.fit().encode(signals, exclude=exclude, **self.data)
            self.residual_norm = found.residual_norm[1]
            return found.code[1], 0, found.dual_gap[1], found.alpha[1]
        model = JointScreeningLasso(
            1 if strength is None else strength / n,
            fit_intercept=self.entry == "intercept",
            **options,
        )
        if self.entry == "warm":
            model.set_params(warm_start=True).coef_ = self.rng.random(len(self.w))
        model.fit(X, np.column_stack([y, y]) if self.entry == "targets" else y, **self.data)
        assert model.route_.smoothing.part == case["route"]
        intercept, gap, alpha = (
            np.ravel(value)[-1] for value in (model.intercept_, model.dual_gap_, model.alpha_)
        )
        return np.atleast_2d(model.coef_)[-1], float(intercept), n * gap, n * alpha


@named(pairs.covering(SQUARES, allowed, SEED))
def test_every_pair_of_options_reaches_the_optimum_of_the_stacked_rows(case):
    drawn = Drawn(case)
    X, y, w = drawn.X.astype(float), drawn.y.astype(case["dtype"]).astype(float), drawn.w
    usable = np.isfinite(drawn.factors) & ~drawn.barred
    lower, upper = {
        None: (0, np.inf),
        "signed": (-np.inf, np.inf),
        "cap": (0, 0.8 * w.max()),
        "both signs": (-0.1 * w.max(), 0.9 * w.max()),
        "away from zero": (np.where(usable, 0.05 * w.max(), 0), np.inf),
    }[case["bounds"]]
    total = {None: (-np.inf, np.inf), "fixed": (w.sum(),) * 2, "range": (0, 0.95 * w.sum())}
    total = total[case["sum_to"]]
    if case["bounds"] == "signed":
        drawn.options["positive"] = False
    elif case["bounds"]:
        drawn.options |= {"lower_bounds": lower, "upper_bounds": upper}
    drawn.options["sum_to"] = case["sum_to"] and total
    if drawn.entry == "intercept":
        X, y = (v - np.average(v, 0, drawn.weights) for v in (X, y))
    roots = np.sqrt(drawn.weights)

    def problem(strength):
        rows = np.vstack([X * roots[:, None], np.sqrt(strength * (1 - case["l1_ratio"])) * drawn.L])
        padded, l1 = np.append(y * roots, np.zeros(len(drawn.L))), strength * case["l1_ratio"]
        return Problem(
            rows, padded, l1, 0, lower, upper, total, np.where(usable, drawn.factors, np.inf)
        )

    def rms(w):
        return np.sqrt(np.average((y - X @ w) ** 2, weights=drawn.weights))

    level, strength = None, case["strength"]
    if strength == 0 and case["bounds"] == "signed":  # the optimum would be too large to judge
        strength = 1e-6
    if strength == "noise_level":
        level = rms(problem(1.0).solve())
    with forcing(smoothing=case["route"]), ends_allowed():
        found, _, gap, strength = drawn.solve(strength, level)
    problem(strength).check(found, gap, tol=1e-6 if case["dtype"] == "float64" else 1e-4)
    if level:
        assert rms(found) == pytest.approx(level, rel=1e-5 if case["dtype"] == "float64" else 1e-4)
    if drawn.entry in OF_THE_CODER:
        assert drawn.residual_norm == pytest.approx(rms(found) * drawn.weights.sum() ** 0.5, 1e-3)


@named(pairs.covering(COUNTS, allowed, SEED))
def test_every_pair_of_options_reaches_the_optimum_of_the_likelihood(case):
    drawn = Drawn(case)
    X, usable = drawn.X.astype(float), np.isfinite(drawn.factors) & ~drawn.barred
    mean = X @ (drawn.w * usable)
    background = drawn.rng.random(len(X)) * (case["background"] is not None)
    unit = case["total"] / mean.sum()  # the size of a coefficient
    drawn.y = drawn.rng.poisson(mean * unit + background).astype(float)
    drawn.options["loss"] = "poisson"
    drawn.data["background"] = background if case["background"] else None
    strength = case["strength"]
    with forcing(smoothing=case["route"]), ends_allowed():
        found, intercept, gap, strength = drawn.solve(
            strength if isinstance(strength, str) else strength / unit
        )
    l1, rows = strength * case["l1_ratio"], np.sqrt(strength * (1 - case["l1_ratio"])) * drawn.L
    problem = Counts(X, drawn.y, l1, 0, background, drawn.weights, drawn.factors, rows).on(usable)
    if drawn.entry == "intercept":
        problem = problem.with_intercept()._replace(rows=np.pad(rows, ((0, 0), (0, 1))))
        found = np.append(found, intercept)
    assert 0 <= gap <= 1e-4 * problem.null_deviance()
    excess = problem.objective(found) - problem.objective(problem.solve())
    assert excess <= gap + 1e-11 * case["total"]
    assert excess <= 1e-6 * problem.null_deviance()
