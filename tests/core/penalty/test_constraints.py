"""Bounds and sums, against an independent solver of quadratic programs."""

import pickle
import warnings

import ill_posed
import numpy as np
import oracle
import outsiders
import pytest
import qp
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.optimize import lsq_linear, nnls
from sklearn.exceptions import ConvergenceWarning

from sklearn_jointscreen import (
    JointScreeningCoder,
    JointScreeningLasso,
    JointScreeningLassoCV,
    joint_lasso_path,
)
from sklearn_jointscreen._core.plan.route import forcing
from sklearn_jointscreen.safe_regions import SafeRegion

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


@pytest.mark.parametrize("seed", range(200))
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


@pytest.mark.parametrize("seed", range(100))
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


def fit(problem, **options):
    alpha = (problem.l1 + problem.l2) / len(problem.y)
    model = JointScreeningLasso(alpha, fit_intercept=False, **problem.options() | options)
    return model.fit(problem.X, problem.y)


X, y = oracle.coherent(0, 30, 150)
KINDS = {
    "simplex": qp.Problem(X, y, total=(1, 1)),
    "dark": qp.Problem(np.abs(X), np.abs(y) / 20, total=(1, 1)),  # the multiplier is negative
    "capped": qp.Problem(X, y, upper=0.1, total=(1, 1)),
    "budget": qp.Problem(X, y, 1, total=(0, 2)),
    "box": qp.Problem(X, y, upper=0.3),
    "signed box": qp.Problem(X, y, 2, lower=-0.2, upper=0.3),
    "one free": qp.Problem(X, y, 2, lower=np.append(-np.inf, np.zeros(149))),
}


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("screening", ["auto", "standard", "subspace", "dome", "sphere"])
def test_screening_still_discards_atoms(kind, screening):
    model = fit(KINDS[kind], screening=screening)
    KINDS[kind].check(model.coef_, 30 * model.dual_gap_, model.screened_)
    assert model.n_screened_ >= 0.9 * np.count_nonzero(model.coef_ == 0)
    if screening in ("subspace", "dome"):
        assert model.screening_history_["n_screened_joint"][-1] > 0
        assert model.test_vectors_.shape[1] == 30


@pytest.mark.parametrize("seed", range(24))
def test_shared_packed_and_indexed_scans_keep_the_constraints(seed):
    rng = np.random.default_rng([seed, 5])
    problem = qp.draw(rng, [(12, 130), (50, 130)])
    parts = {"gram_matrix": "none", "regions": "none" if seed % 3 else "clusters"}
    parts["signals"] = "shared_scans" if seed % 4 else "one_by_one"
    Y = problem.y[:, None] * np.linspace(1, 0.2, 14)
    with forcing(**parts):
        model = fit(problem._replace(X=LAYOUTS[seed // 4 % 2](problem.X), y=Y), tol=1e-8)
    assert model.route_.signals.part == parts["signals"]
    problem._replace(y=Y[:, -1]).check(
        model.coef_[-1], len(Y) * model.dual_gap_[-1], model.screened_[-1]
    )


@pytest.mark.parametrize("seed", range(60))
def test_an_unfinished_fit_is_feasible_and_its_gap_and_screening_are_true(seed):
    rng = np.random.default_rng([seed, 6])
    problem = qp.draw(rng)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        model = fit(problem, max_iter=int(rng.choice([1, 2, 5, 30])), **draw_options(rng))
    problem.check(model.coef_, len(problem.y) * model.dual_gap_, model.screened_, tol=np.inf)


class Thales(SafeRegion):
    """Right while the optimum is the projection of y on a convex set that holds the dual point."""

    def ball(self, state):
        return (state.y + state.dual_point) / 2, np.linalg.norm(state.y - state.dual_point) / 2


class Point(SafeRegion):
    def ball(self, state):
        return state.residual, 0.0


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("region", [Thales(), Point(), outsiders.ShiftedSphere(), "static"])
def test_a_region_that_knows_nothing_of_constraints_stays_safe(kind, region):
    model = fit(KINDS[kind], safe_region=region, screening="dome", test_vectors=X.T[::10])
    KINDS[kind].check(model.coef_, 30 * model.dual_gap_, model.screened_)
    assert model.n_screened_ > 0 or not isinstance(region, outsiders.ShiftedSphere)


def test_the_check_catches_a_needed_atom_that_is_screened():
    w = fit(KINDS["simplex"]).coef_
    with pytest.raises(AssertionError, match="a needed atom was screened"):
        KINDS["simplex"].check(np.eye(150)[0], 1e9, w > 0, tol=np.inf)


@pytest.mark.parametrize("seed", range(40))
def test_ill_conditioned_atoms_are_solved_as_well_as_scipy_does(seed):
    rng = np.random.default_rng([seed, 7])
    kinds = ill_posed.decays, ill_posed.peaks_outside, ill_posed.heavy_rows, ill_posed.tall
    X, y = kinds[seed % 4](rng)
    free = nnls(X, y, maxiter=10**5)[0]
    if seed % 8 < 4:  # the simplex is NNLS of these, once normalised
        total = min(0.9 * free.sum(), 1e90) or 1
        A = np.vstack([X * total - y[:, None], np.full(X.shape[1], np.linalg.norm(y))])
        best = nnls(A, np.append(0 * y, np.linalg.norm(y)), maxiter=10**5)[0]
        problem, best = qp.Problem(X, y, total=(total, total)), total * best / best.sum()
    else:
        problem = qp.Problem(X, y, upper=min(np.median(free[free > 0]), 1e90) if free.any() else 1)
        best = lsq_linear(X, y, (0, problem.upper), "bvls", 1e-15, max_iter=300).x
        best = best.clip(0, problem.upper)
    coder = JointScreeningCoder(X.T, transform_alpha=0, **problem.options())
    for w in (fit(problem).coef_, coder.fit().transform([y])[0]):
        assert w.min() >= 0 and w.max() <= problem.upper
        assert problem.total[0] == -np.inf or w.sum() == pytest.approx(total, rel=1e-14)
        assert problem.objective(w) <= 1.001 * problem.objective(best)


@pytest.mark.parametrize("kind", ["capped", "signed box", "dark"])
@pytest.mark.parametrize(("x_unit", "w_unit"), [(1e-60, 1e-120), (1e90, 1e40), (1e6, 1e-6)])
def test_the_units_do_not_matter(kind, x_unit, w_unit):
    problem = KINDS[kind]._replace(l1=KINDS[kind].l1 * (x_unit > 1e-9))
    scaled = qp.Problem(
        problem.X * x_unit,
        problem.y * (x_unit * w_unit),
        problem.l1 * x_unit**2 * w_unit,
        lower=problem.lower * w_unit,
        upper=problem.upper * w_unit,
        total=tuple(np.multiply(problem.total, w_unit)),
    )
    fitted = problem.X @ fit(scaled).coef_ / w_unit
    assert_allclose(fitted, problem.X @ fit(problem).coef_, atol=1e-8)


def test_the_l1_penalty_is_constant_on_a_simplex():
    expected = fit(KINDS["simplex"]).coef_
    assert_array_equal(fit(KINDS["simplex"]._replace(l1=1e12)).coef_, expected)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_bounds_that_meet_the_sum_only_to_rounding(dtype):
    for bounds in ({"upper_bounds": 0.1}, {"lower_bounds": 0.1}):
        model = JointScreeningLasso(0, sum_to=1, **bounds).fit(X[:, :10].astype(dtype), y)
        coder = JointScreeningCoder(X.T[:10], transform_alpha=0, sum_to=1, **bounds)
        for w in (model.coef_, *coder.transform(np.array([y, -y], dtype))):
            assert_allclose(w, 0.1, atol=2 * np.finfo(dtype).eps)


@pytest.mark.parametrize("kind", KINDS)
def test_a_path_starts_at_rest_and_is_optimal_throughout(kind):
    problem = KINDS[kind]._replace(weights=np.linspace(1, 2, 150))
    alphas, coefs, gaps = joint_lasso_path(problem.X, problem.y, alphas=4, **problem.options())
    for alpha, w, gap in zip(alphas, coefs.T, gaps, strict=True):
        problem._replace(l1=30 * alpha).check(w, 30 * gap, tol=1e-7)
    if problem.total[0] <= 0:
        assert np.abs(coefs[:, 0]).max() < 1e-12 < np.abs(coefs[:, 1]).max()


def test_the_top_of_a_grid_allows_for_anchored_and_unpenalised_atoms():
    options = {"lower_bounds": np.repeat([0.05, 0], [3, 147]), "upper_bounds": 0.3}
    options["penalty_weights"] = np.repeat([1, 0, 1], [10, 3, 137])
    top = joint_lasso_path(X, y, alphas=1, **options)[0][0]
    above, at, below = joint_lasso_path(X, y, alphas=top * np.array([9, 1, 0.99]), **options)[1].T
    assert np.abs(at - above).max() < 1e-9 < 1e-4 < np.abs(at - below).max()


@pytest.mark.parametrize("screening", ["auto", "dome"])
def test_cross_validation_keeps_the_constraints_in_every_fold(screening):
    options = {"sum_to": 2, "upper_bounds": 0.5, "l1_ratio": 0.5, "screening": screening}
    model = JointScreeningLassoCV(alphas=4, cv=2, n_jobs=2, **options).fit(X, y)
    fold = JointScreeningLasso(model.alphas_[2], **options).fit(X[15:], y[15:])
    assert model.mse_path_[2, 0] == pytest.approx(np.mean((fold.predict(X[:15]) - y[:15]) ** 2))
    assert_allclose(
        model.coef_, JointScreeningLasso(model.alpha_, **options).fit(X, y).coef_, atol=1e-7
    )


@pytest.mark.parametrize("screening", ["auto", "subspace", "dome"])
def test_a_stored_coder_keeps_its_constraints_and_follows_new_ones(screening):
    coder = JointScreeningCoder(X.T, sum_to=1, upper_bounds=0.1, screening=screening).fit()
    loaded = pickle.loads(pickle.dumps(coder))
    assert loaded._is_current()
    assert_array_equal(loaded.dictionary, X.T)
    assert_allclose(loaded.transform([y])[0], fit(KINDS["capped"]).coef_, atol=1e-9)
    assert loaded.set_params(sum_to=3).transform([y]).sum() == pytest.approx(3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lower_bounds": [0, 2, 0], "upper_bounds": 1}, "above upper_bounds for atom 1: 2 > 1"),
        ({"upper_bounds": -1}, r"lower_bounds \(which is 0, since .* is above upper_bounds"),
        ({"lower_bounds": np.inf}, "forces a coefficient beyond"),
        ({"lower_bounds": [0, 1]}, r"lower_bounds must be a number or have shape \(3,\)"),
        ({"upper_bounds": np.nan}, "upper_bounds contains NaN"),
        ({"upper_bounds": "a"}, "upper_bounds must hold real numbers"),
        ({"sum_to": 1, "upper_bounds": 0.3}, "sum_to=1 is out of reach.* between 0 and 0.9"),
        ({"sum_to": (0, 1), "lower_bounds": 0.5}, "out of reach.* between 1.5 and inf"),
        ({"sum_to": -1}, "sum_to=-1 is out of reach"),
        ({"sum_to": 1, "penalty_weights": [np.inf] * 3}, "out of reach"),
        ({"sum_to": (2, 1)}, "low <= high"),
        ({"sum_to": (1, 2, 3)}, "a number or a pair"),
        ({"sum_to": True}, "a number or a pair"),
        ({"sum_to": np.inf}, "forces a sum beyond"),
        ({"lower_bounds": 1, "penalty_weights": [1, np.inf, 1]}, "excludes atom 1"),
        ({"max_nonzero": 2, "lower_bounds": 0.1}, "max_nonzero=2 is too small.* keep 3"),
        ({"max_nonzero": 2, "sum_to": 1, "upper_bounds": 0.4}, "max_nonzero=2 is too small"),
        ({"max_nonzero": 0}, "max_nonzero must be at least 1"),
        ({"noise_level": -1}, "noise_level must be finite and at least 0"),
    ],
)
def test_a_conflict_is_named(options, message):
    calls = [
        lambda: JointScreeningLasso(**options).fit(X[:, :3], y),
        lambda: JointScreeningCoder(X.T[:3], **options).fit(),
        lambda: JointScreeningCoder(X.T[:3]).fit().set_params(**options).transform([y]),
    ]
    if not {"max_nonzero", "noise_level"} & set(options):
        calls.append(lambda: joint_lasso_path(X[:, :3], y, **options))
        calls.append(lambda: JointScreeningLassoCV(**options).fit(X[:, :3], y))
    for call in calls:
        with pytest.raises(ValueError, match=message):
            call()
