"""Bounds and sums, against an independent solver of quadratic programs."""

import numpy as np
import oracle
import pytest
import qp
from scipy import sparse

from sklearn_jointscreen import JointScreeningCoder, JointScreeningLasso

LAYOUTS = np.asfortranarray, np.ascontiguousarray, sparse.csc_array


def draw_options(rng):
    if rng.random() < 0.25:
        return {}
    return {
        "solver": rng.choice(["auto", "active_set", "fista", "coordinate_descent"]),
        "screening": rng.choice(["auto", "subspace", "dome", "sphere", "standard", "none"]),
        "safe_region": rng.choice(["auto", "auto", "gap", "static"]),
        "working_set": bool(rng.random() < 0.8),
    }


def draw_data(rng, problem):
    """Return X and y in some layout and type."""
    dtype = np.float32 if rng.random() < 0.2 else np.float64
    return LAYOUTS[rng.integers(3)](problem.X.astype(dtype)), problem.y.astype(dtype)


@pytest.mark.parametrize("seed", range(300))
def test_the_estimator_agrees_with_a_qp_solver(seed):
    rng = np.random.default_rng(seed)
    problem = qp.draw(rng)
    (X, y), n = draw_data(rng, problem), len(problem.y)
    intercept = bool(rng.random() < 0.3)
    weights = rng.uniform(0.2, 2, n) if rng.random() < 0.3 else None
    model = JointScreeningLasso(
        (problem.l1 + problem.l2) / n,
        fit_intercept=intercept,
        tol=1e-8,
        max_iter=20_000,
        precompute=bool(rng.random() < 0.2),
        alphas=3 if problem.l1 and rng.random() < 0.2 else None,
        warm_start=True,
        **problem.options() | draw_options(rng),
    )
    if rng.random() < 0.2:
        model.coef_ = rng.standard_normal(X.shape[1])
    model.fit(X, y, weights)
    X, y = oracle.reduced(X, y, intercept, weights)
    problem._replace(X=X, y=y).check(model.coef_, n * model.dual_gap_, model.screened_)


@pytest.mark.parametrize("seed", range(150))
def test_the_coder_agrees_with_a_qp_solver(seed):
    rng = np.random.default_rng([seed, 1])
    problem = qp.draw(rng)
    X, y = draw_data(rng, problem)
    n, p = X.shape
    signals = (y * rng.uniform(0, 2, (9, 1)) + 0.1 * rng.standard_normal((9, n))).astype(y.dtype)
    signals[0] *= rng.random() < 0.7 or y.dtype == np.float32
    shares = rng.uniform(0.5, 2, 9) if rng.random() < 0.4 else np.ones(9)
    weights = rng.choice([0, 0.5, 1, 1, 1, 4], (9, n)) if rng.random() < 0.3 else None
    missing = rng.random((9, n)) < rng.choice([0, 0, 0, 0.2, 0.7])
    excluded = (
        (rng.random((9, p)) < rng.choice([0, 0, 0.2])) & (problem.lower <= 0) & (problem.upper >= 0)
    )
    X = oracle.reduced(X, y)[0]
    problems = []
    for k in range(9):
        roots = np.sqrt(~missing[k] * (1.0 if weights is None else weights[k]))
        own = problem._replace(X=X * roots[:, None], y=signals[k] * roots)
        own = own._replace(l1=problem.l1 * shares[k], l2=problem.l2 * shares[k])
        live = ~excluded[k] & np.isfinite(problem.weights)
        least, most = (end[live].sum() for end in (problem.lower, problem.upper))
        excluded[k] &= least < problem.total[1] and most > problem.total[0]
        problems.append(own.on(~excluded[k]))
    coder = JointScreeningCoder(
        LAYOUTS[rng.integers(3)](X.T.astype(y.dtype)),
        transform_alpha=problem.l1 + problem.l2,
        nan_policy="omit",
        transform_max_iter=20_000,
        **problem.options() | (draw_options(rng) if rng.random() < 0.5 else {}),
    )
    result = (coder.fit() if rng.random() < 0.5 else coder).encode(
        np.where(missing, np.nan, signals),
        alpha=None if (shares == 1).all() else shares * coder.transform_alpha,
        sample_weight=weights,
        exclude=excluded if excluded.any() else None,
    )
    assert result.converged.all()
    for k in (0, 4, 8):
        problems[k].check(result.code[k], result.dual_gap[k])
        norm = np.linalg.norm(problems[k].y - problems[k].X @ result.code[k])
        assert result.residual_norm[k] == pytest.approx(norm, abs=1e-9)
        assert result.alpha[k] == pytest.approx(problems[k].l1 + problems[k].l2)
